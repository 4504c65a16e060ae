"""The aircraft's end of the downlink."""
