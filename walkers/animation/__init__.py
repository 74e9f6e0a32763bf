"""Video, and snapshots of it."""

import walkers.plots  # noqa: F401  (it must come before matplotlib)
