"""Finds what a hub lacks, and asks the senders for it."""
