"""The default detector: candidates at every scale, each weighed into one confidence."""
