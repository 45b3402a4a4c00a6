"""Held-out protocols for waves and intervals."""
