"""Copies undelivered files to a medium that somebody carries to a hub."""
