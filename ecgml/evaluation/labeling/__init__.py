"""Held-out protocols for the lead labeler."""
