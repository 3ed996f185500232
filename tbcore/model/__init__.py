"""The `Model`, its flows, the normal form of its population, and its formulas."""
