"""From scores and raw lines to regions, previews, chips and strips."""
