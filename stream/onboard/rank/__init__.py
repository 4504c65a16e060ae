"""What a region is, and how much it deserves the link."""
