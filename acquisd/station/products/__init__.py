"""The pipeline, and each kind of file that it makes."""
