"""What the stages share: the calibration, a line's layout, and rings of raw lines."""
