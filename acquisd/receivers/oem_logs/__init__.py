"""What NovAtel's logs and Unicore's have in common, byte for byte."""
