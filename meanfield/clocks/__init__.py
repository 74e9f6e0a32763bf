"""The distributions of waiting times."""
