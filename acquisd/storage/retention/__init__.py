"""Deleting and packing old files."""
