"""Held-out protocols for lead synthesis."""
