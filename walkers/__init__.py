"""Epidemics that moving hosts carry over a network."""

import lazy_loader

from meanfield import __version__ as __version__

# The public names stand in __init__.pyi and load on first use, so `walkers --help` is quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
