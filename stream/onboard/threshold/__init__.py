"""The threshold stage: the score above which a pixel is flagged."""
