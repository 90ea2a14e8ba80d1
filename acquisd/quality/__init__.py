"""How good a station's day is, and how it departs from the station's past. No I/O."""
