"""Equations pasted from R, Python or MATLAB. Start with `equations`."""
