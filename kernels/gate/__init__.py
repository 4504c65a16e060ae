"""What decides whether a line shows any ground."""
