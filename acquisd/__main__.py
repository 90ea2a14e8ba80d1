from acquisd.cli import main

main()
