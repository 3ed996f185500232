"""Equations written in LaTeX. Start with `equations`."""
