"""Ricker fits that share information among CUs, by exchangeable or spatial priors."""
