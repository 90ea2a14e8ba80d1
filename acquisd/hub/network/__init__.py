"""The stations as a whole: who is silent, and the day's maps."""
