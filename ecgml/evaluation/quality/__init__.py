"""Held-out protocols for the quality model."""
