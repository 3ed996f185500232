"""The audit, which checks that the gains and losses of a model balance."""
