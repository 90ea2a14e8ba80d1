"""A GNSS receiver without the hardware: a sky whose truth is known, and a serial device."""
