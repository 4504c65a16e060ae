"""The detect stage: from corrected lines to a score for each pixel."""
