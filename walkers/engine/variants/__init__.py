"""One walk for up to 64 variants of an epidemic, with a bit for each in every word of state."""
