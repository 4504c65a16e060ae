"""Detection figures against truth maps."""
