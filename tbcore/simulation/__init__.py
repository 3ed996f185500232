"""Numerical solutions: single runs, parameter sweeps and age structure."""
