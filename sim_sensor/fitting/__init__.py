"""Fits the default detector's weights, to labelled scenes and to made-up ones."""
