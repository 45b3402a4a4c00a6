"""Training the model that finds P, QRS and T."""
