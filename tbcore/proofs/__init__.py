"""Proofs of global stability. Start with `global_stability`."""
