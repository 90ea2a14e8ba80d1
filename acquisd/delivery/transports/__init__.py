"""The ways of sending a file, one module each, behind one contract."""
