"""The receiver's bytes, unchanged."""
