"""Indexes from 0.1: their pickles, and files of formats 1 and 2."""

from types import SimpleNamespace
from typing import Any

from otapps_core.pickling import State

from ..text.encoding import _bags
from ..text.index import _collection

#: Stand-ins for the private classes that those pickles name.
Bags = Collection = _StoredTexts = SimpleNamespace
Hit = _collection.Hit


def upgrade_index(old: State) -> State:
    before, documents = vars(old.pop("_documents")), _collection.DocumentCollection()
    if not isinstance(texts := before["texts"], list):
        texts = _collection.StoredTexts(vars(texts)["_data"], vars(texts)["_starts"])
    bags = _bags.concatenate([_bags.Bags(**vars(part)) for part in before["_parts"]])
    # A removed id may have come back, so positions stand in for ids until the removals are in.
    documents.add(list(range(len(bags))), texts, bags)
    documents.remove(list(set(range(len(bags))) - set(before["positions"].values())))
    stored = documents.state() | {"ids": list(before["positions"]), "next_id": before["_next_id"]}
    mover = old.pop("_mover")
    return old | {"mover": mover, "documents": stored, "format version": 1}


def _upgrade_archive(version: int, metadata: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Add the settings that later formats have, with the values that 0.1 worked by."""
    metadata["mover"].setdefault("exact_limit", "1e8")
    metadata["mover"].setdefault("checksum", None)
    metadata["mover"]["settings"].setdefault("symbols", False)
    metadata.setdefault("finder", None)  # it is built from the texts, when first needed


STATE_UPGRADES = {"DocumentIndex": upgrade_index}
ARCHIVE_UPGRADES = {"document index": _upgrade_archive}
