"""The published files, and the catalogue of them and of their delivery."""
