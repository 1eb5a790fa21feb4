"""Measure how rough volatility is, for thousands of tickers at once.

The names in ``__all__`` are the public interface; every other module is internal.
"""

import lazy_loader as _lazy_loader

__version__ = "0.1.0"

# The names of `__init__.pyi`, loaded on first use: `roughdist --help` needs no numerical library.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
