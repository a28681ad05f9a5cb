"""Indexes from 0.1: their pickles, and files of formats 1 and 2."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

from otapps_core.pickling import State

from ..text.encoding import _bags
from ..text.index import _collection

#: Stand-ins for the private classes that those pickles name.
Bags = Collection = _StoredTexts = SimpleNamespace
#: They name this public class by its private module.
Hit = _collection.Hit


def _upgrade_index(old: State) -> State:
    """Turn the attributes of a pickled `DocumentIndex` into a state of version 1."""
    mover = old.pop("_mover")
    documents = _upgrade_documents(vars(old.pop("_documents")))
    return old | {"mover": mover, "documents": documents, "format version": 1}


def _upgrade_documents(old: Mapping[str, Any]) -> State:
    """Turn the attributes of a pickled collection, with its pending changes, into today's state."""
    texts = old["texts"]
    if not isinstance(texts, list):  # the index had been loaded from a file
        texts = _collection.StoredTexts(vars(texts)["_data"], vars(texts)["_starts"])
    bags = _bags.concatenate([_bags.Bags(**vars(part)) for part in old["_parts"]])
    # A removed id may have been added again, so positions stand in for ids until removals are done.
    all_positions = range(len(bags))
    removed_positions = set(all_positions) - set(old["positions"].values())
    documents = _collection.DocumentCollection()
    documents.add(list(all_positions), texts, bags)
    documents.remove(list(removed_positions))
    return documents.state() | {"ids": list(old["positions"]), "next_id": old["_next_id"]}


def _upgrade_archive(version: int, metadata: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Add the settings that later formats have, with the values that 0.1 worked by."""
    metadata["mover"].setdefault("exact_limit", "1e8")
    metadata["mover"].setdefault("checksum", None)
    metadata["mover"]["settings"].setdefault("symbols", False)
    metadata.setdefault("finder", None)  # it is built from the texts, when first needed


STATE_UPGRADES = {"DocumentIndex": _upgrade_index}
ARCHIVE_UPGRADES = {"document index": _upgrade_archive}
