"""The station: from the serial port to published products."""
