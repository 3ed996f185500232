"""Equilibria, their local stability, bifurcations and branches of equilibria."""
