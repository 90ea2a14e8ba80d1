"""Tells people of a problem that lasts, and of its end."""
