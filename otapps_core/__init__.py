"""Optimal transport solvers for the CPU: arrays in, arrays out."""

import lazy_loader as _lazy_loader

from ._compat import _moved_modules

__getattr__, __dir__, _names = _lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("checks", "pickling")]
_moved_modules.install()
