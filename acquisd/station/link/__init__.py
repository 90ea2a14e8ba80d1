"""The line to the receiver: finding it, setting it up and reading it."""
