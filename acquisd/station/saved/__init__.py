"""Saved files as input, for `convert`."""
