"""A simulated sensor and radio, and the tools that measure the pipeline."""
