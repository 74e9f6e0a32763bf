"""Integrating the delayed mean field."""
