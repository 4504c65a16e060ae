"""What scoring at several scales, and on logarithms, needs of any detector."""
