"""The stages that use navigation: placing regions, and the survey gate."""
