"""Fitting, drawing and classifying textures."""
