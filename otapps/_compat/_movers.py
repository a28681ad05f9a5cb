"""Movers from 0.1."""

from types import SimpleNamespace

from otapps_core.pickling import State

#: Stand-ins for the private classes that those pickles name.
Encoder = Tokenizer = Frequencies = Syntax = Distances = Sentences = SimpleNamespace


def upgrade_mover(old: State) -> State:
    encoder, frequencies = old.pop("_encoder"), old.pop("_frequencies")
    settings = {
        **{name: old.pop(f"_{name}") for name in ("weighting", "metric", "context", "exact_limit")},
        **vars(old.pop("_syntax", SimpleNamespace())),
        "stop_words": encoder.stop_words,
        "language": encoder.tokenizer.language,
        "lowercase": encoder.lowercase,
        "normalize": encoder.unit_vectors,
        "symbols": False,
        "frequencies": frequencies and vars(frequencies),
    }
    return old | {"embeddings": encoder.embeddings, "settings": settings, "format version": 1}


STATE_UPGRADES = {"WordMover": upgrade_mover}
