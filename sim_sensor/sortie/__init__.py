"""A simulated aircraft that flies over one fixed world."""
