"""Class maps from repeat flights."""
