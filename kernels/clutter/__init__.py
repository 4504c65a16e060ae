"""Correlated G⁰_A clutter, after Bustos, Flesia, Frery and Lucini."""
