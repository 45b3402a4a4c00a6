"""Filters, resampling and gap handling."""
