"""What any detector may need: mirrored edges, and logarithms."""
