"""Optimal transport for documents and pictures.

>>> import otapps
>>> mover = otapps.WordMover()
>>> mover.distance("a cat sleeps", "the kitten naps") < mover.distance("a cat sleeps", "taxes rose")
True
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._messages import EmptyDocumentWarning
    from .adaptation._adapter import TransportAdapter
    from .decomposition._dictionary import WassersteinDictionaryLearning
    from .decomposition._nmf import WassersteinNMF
    from .image._reading import read_image
    from .image._transfer import ColorTransfer, transfer_color
    from .image._writing import write_image
    from .text._classifier import WordMoverClassifier
    from .text._collection import Hit
    from .text._explanation import Explanation, Flow
    from .text._index import DocumentIndex, DuplicatePair
    from .text._mover import WordMover
    from .text._structured_mover import StructuredWordMover
    from .text.corpus._corpus import Corpus
    from .text.corpus._read import read_corpus
    from .text.embeddings._base import Embeddings
    from .text.embeddings._load import load_embeddings
    from .text.embeddings._train import train_embeddings
    from .topics._model import WassersteinTopicModel
    from .topics._trends import Trends

    __version__: str

# Each name's module is imported when the name is first used.
_HOMES = {
    "ColorTransfer": ".image._transfer",
    "Corpus": ".text.corpus._corpus",
    "DocumentIndex": ".text._index",
    "DuplicatePair": ".text._index",
    "Embeddings": ".text.embeddings._base",
    "EmptyDocumentWarning": "._messages",
    "Explanation": ".text._explanation",
    "Flow": ".text._explanation",
    "Hit": ".text._collection",
    "StructuredWordMover": ".text._structured_mover",
    "TransportAdapter": ".adaptation._adapter",
    "Trends": ".topics._trends",
    "WassersteinDictionaryLearning": ".decomposition._dictionary",
    "WassersteinNMF": ".decomposition._nmf",
    "WassersteinTopicModel": ".topics._model",
    "WordMover": ".text._mover",
    "WordMoverClassifier": ".text._classifier",
    "load_embeddings": ".text.embeddings._load",
    "read_corpus": ".text.corpus._read",
    "read_image": ".image._reading",
    "train_embeddings": ".text.embeddings._train",
    "transfer_color": ".image._transfer",
    "write_image": ".image._writing",
}

__all__ = [
    "ColorTransfer",
    "Corpus",
    "DocumentIndex",
    "DuplicatePair",
    "Embeddings",
    "EmptyDocumentWarning",
    "Explanation",
    "Flow",
    "Hit",
    "StructuredWordMover",
    "TransportAdapter",
    "Trends",
    "WassersteinDictionaryLearning",
    "WassersteinNMF",
    "WassersteinTopicModel",
    "WordMover",
    "WordMoverClassifier",
    "load_embeddings",
    "read_corpus",
    "read_image",
    "train_embeddings",
    "transfer_color",
    "write_image",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    if name in ("integrations", "reports"):
        return importlib.import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value = getattr(importlib.import_module(_HOMES[name], __name__), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__", "integrations", "reports"]
