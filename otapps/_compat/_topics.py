"""A topic model's pickle from before its state had a version."""

from types import SimpleNamespace
from typing import Any

Vocabulary = SimpleNamespace


def upgrade_topics(old: dict[str, Any]) -> dict[str, Any]:
    state = dict(old)
    held = state.pop("_fitted")
    fitted, words = SimpleNamespace(**vars(held)), SimpleNamespace(**vars(held.vocabulary))
    learner, rows = fitted.learner, fitted.rows
    metadata = {"words": words.words, "language": words.language, "order": fitted.order}
    metadata |= {
        "seed_names": fitted.seed_names,
        "reg": learner.reg_ * (learner.cost.n_neighbors > 1),
    }
    arrays = {"vectors": words.vectors, "idf": words.idf, "atoms": learner.components_}
    arrays |= {"weights": rows.data, "members": rows.indices, "starts": rows.indptr}
    return state | {
        "fitted": (metadata, arrays | {"mixtures": fitted.mixtures}),
        "format version": 1,
    }


def _upgrade_archive(version: int, metadata: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Leave a model of format 1 as it is."""


STATE_UPGRADES = {"WassersteinTopicModel": upgrade_topics}
ARCHIVE_UPGRADES = {"topic model": _upgrade_archive}
