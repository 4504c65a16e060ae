"""The simulator: a camera flown along a path, over ground with targets whose places are known."""
