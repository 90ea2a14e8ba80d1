"""Saved files into the pipeline, for `convert`."""
