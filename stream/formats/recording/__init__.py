"""A recording: an ENVI flight, and a sidecar with all else that a replay needs."""
