"""otapps inside other libraries. Each submodule imports its own library, and only on request."""

import importlib
from types import ModuleType


def __getattr__(name: str) -> ModuleType:
    if name in ("dask", "gensim", "spacy", "torch"):
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
