"""Training the quality model."""
