"""From lines to scores, regions and chips."""
