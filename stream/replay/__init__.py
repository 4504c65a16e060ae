"""A file or an array through the pipeline, with no socket and no drops."""
