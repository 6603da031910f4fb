"""Finite Markov chains and decision processes, as sparse matrices. It knows no problem."""
