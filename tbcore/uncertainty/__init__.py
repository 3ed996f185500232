"""Uncertainty analysis: Latin hypercube sampling and partial rank correlation."""
