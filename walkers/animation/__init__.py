"""Video, and snapshots of it."""
