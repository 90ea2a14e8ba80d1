"""Measures each closed day from the journal, keeps its quality, and warns of departures."""
