"""Check files, one or many, without holding a whole recording in memory."""
