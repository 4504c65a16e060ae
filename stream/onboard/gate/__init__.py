"""The gate stage: lines are scored only while the aircraft surveys."""
