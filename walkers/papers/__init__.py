"""The three papers, computed again."""

import walkers.plots  # noqa: F401  (it must come before matplotlib)
