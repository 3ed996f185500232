"""Maximum-likelihood fits with confidence intervals. Start with `estimation`."""
