"""The one graph type, and the ways to make it and to walk on it."""
