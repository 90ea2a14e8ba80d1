"""Passes the receiver's bytes on, to TCP clients and NTRIP casters."""
