"""Which lead each channel is, and whether cables were swapped."""
