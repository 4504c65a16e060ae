"""What ranks a region: its lighting, and its likeness to a known spectrum."""
