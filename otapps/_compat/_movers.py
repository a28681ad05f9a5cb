"""Pickles of movers from 0.1."""

from types import SimpleNamespace

from otapps_core.pickling import State

#: Stand-ins for the private classes that those pickles name.
Encoder = Tokenizer = Frequencies = Syntax = Distances = Sentences = SimpleNamespace


def _upgrade_mover(old: State) -> State:
    """Turn the attributes of a pickled `WordMover`, or of a subclass, into a state of version 1."""
    encoder = old.pop("_encoder")
    frequencies = old.pop("_frequencies")
    settings = {
        "weighting": old.pop("_weighting"),
        "metric": old.pop("_metric"),
        "context": old.pop("_context"),
        "exact_limit": old.pop("_exact_limit"),
        "stop_words": encoder.stop_words,
        "language": encoder.tokenizer.language,
        "lowercase": encoder.lowercase,
        "normalize": encoder.unit_vectors,
        "symbols": False,  # 0.1 had no such setting, and dropped them
        "frequencies": None if frequencies is None else vars(frequencies),
    }
    if "_syntax" in old:  # a `StructuredWordMover`
        settings |= vars(old.pop("_syntax"))
    return old | {"embeddings": encoder.embeddings, "settings": settings, "format version": 1}


STATE_UPGRADES = {"WordMover": _upgrade_mover}
