"""Random-field models of texture and land cover."""
