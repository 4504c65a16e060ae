"""What scoring at several scales needs of any detector."""
