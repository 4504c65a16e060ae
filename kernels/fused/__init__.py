"""The fused detector's kernels."""
