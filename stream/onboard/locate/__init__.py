"""The locate stage: places for regions, and the aircraft's track."""
