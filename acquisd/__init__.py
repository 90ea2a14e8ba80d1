"""A GNSS ionosphere station."""
