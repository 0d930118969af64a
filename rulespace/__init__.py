"""Exact sweeps over spaces of strategy-update rules in evolutionary games.

``__init__.pyi`` lists the public API. Every submodule is private.
"""

import lazy_loader as _lazy_loader

__version__ = "3.0.0"

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
