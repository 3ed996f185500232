"""The disease-free equilibrium, the next-generation matrix, R0 and its sensitivity."""
