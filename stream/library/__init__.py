"""What `swathsift.stream` gives to Python programs."""
