"""Time, signals, observations, orbits and geometry. No I/O."""
