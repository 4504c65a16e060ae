"""Reed-Xiaoli detectors: Mahalanobis distance from the background."""
