"""Gaussian models on trees, and their likelihoods, after Luettgen and Willsky."""
