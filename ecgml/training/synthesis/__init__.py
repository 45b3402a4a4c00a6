"""Training the model that fills in leads."""
