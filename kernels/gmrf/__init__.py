"""The Gauss-Markov random field detector of Schweizer and Moura."""
