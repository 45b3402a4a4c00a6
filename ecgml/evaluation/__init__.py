"""Score exported models on held-out people."""
