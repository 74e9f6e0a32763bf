"""The walkers against the mean field."""
