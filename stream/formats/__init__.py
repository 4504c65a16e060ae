"""Files: recorded flights and exports."""
