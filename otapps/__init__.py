"""Optimal transport for documents and pictures.

>>> import otapps
>>> mover = otapps.WordMover()
>>> mover.distance("a cat sleeps", "the kitten naps") < mover.distance("a cat sleeps", "taxes rose")
True
"""

import lazy_loader as _lazy_loader

import otapps_core as _core  # noqa: F401 - it lets old pickles find the modules that have moved

_export, __dir__, _names = _lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("integrations", "reports")]


def __getattr__(name: str) -> object:
    if name == "__version__":
        from importlib.metadata import version

        return version(__name__)
    return _export(name)
