"""The extract stage: from flagged pixels to regions, previews, chips and strips."""
