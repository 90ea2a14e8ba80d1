"""Tries each link of a station's chain, and says how to mend it."""
