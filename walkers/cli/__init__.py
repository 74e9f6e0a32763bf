"""The `walkers` command: thin wrappers over the library."""
