import os

# Before NumPy is imported, as in the `acquisd` command: idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
