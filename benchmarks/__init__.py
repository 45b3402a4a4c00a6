"""Comparisons with peers, in one run. Start them with `make benchmark`."""
