"""The separable Gauss-Markov classifier of Navarro and others."""
