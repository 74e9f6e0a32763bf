"""The disease without a graph: its clocks, and the random numbers behind them."""

import lazy_loader

# The public names stand in __init__.pyi, and load on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
