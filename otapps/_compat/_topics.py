"""Topic models from 0.1: their pickles, and files of format 1.

`_barycentric_topics` has the engine that answers for them.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np

from otapps_core.pickling import State

#: Stand-ins for the private classes that those pickles name.
Fitted = SimpleNamespace
Vocabulary = SimpleNamespace


def upgrade_topics(old: State) -> State:
    """Replace the private objects in a pickle from 0.1 by the description that a file holds."""
    fitted = old.pop("_fitted", None)
    description = None if fitted is None else _describe(fitted)
    return old | {"fitted": description, "format version": 2}


def _describe(fitted: SimpleNamespace) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return what a pickled model had learned, as metadata and arrays of today's format."""
    vocabulary = fitted.vocabulary
    dictionary = fitted.learner
    metadata = {
        "words": vocabulary.words,
        "language": vocabulary.language,
        "order": fitted.order,
        "seed_names": fitted.seed_names,
        "reg": dictionary.reg_ if dictionary.cost.n_neighbors > 1 else 0.0,
    }
    arrays = {
        "vectors": vocabulary.vectors,
        "idf": vocabulary.idf,
        "atoms": dictionary.components_,
        "weights": fitted.rows.data,
        "members": fitted.rows.indices,
        "starts": fitted.rows.indptr,
        "mixtures": fitted.mixtures,
    }
    _upgrade_archive(1, metadata, arrays)
    return metadata, arrays


def _upgrade_archive(version: int, metadata: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Give format 1 what it lacked: groups of topics, a name for every topic, and outliers."""
    order = metadata.pop("order")
    seed_names = metadata.pop("seed_names")
    metadata["groups"] = [[topic] for topic in order]
    metadata["names"] = seed_names + [None] * (len(order) - len(seed_names))
    arrays["strays"] = np.zeros(len(arrays["mixtures"]), bool)


STATE_UPGRADES = {"WassersteinTopicModel": upgrade_topics}
ARCHIVE_UPGRADES = {"topic model": _upgrade_archive}
