"""From dual-frequency observations to calibrated vertical TEC. No I/O."""
