"""File formats, as functions between values and bytes. No I/O."""
