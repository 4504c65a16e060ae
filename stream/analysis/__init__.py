"""Work on the ground, after the flight: texture, land cover and campaigns."""
