"""Training the lead labeler."""
