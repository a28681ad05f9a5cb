"""Colour transfers from 0.1."""

from types import SimpleNamespace
from typing import Any

from otapps_core.pickling import State

from ..color import _look, _warp

#: A stand-in for the private class that those pickles name.
Warp = SimpleNamespace


def _upgrade_state(state: State) -> State:
    """Wrap the pickle's single colour map in a look."""
    warp = state.pop("_warp")
    state["_look"] = warp and _look.Look(_warp.Warp(**vars(warp)))
    return state


def _upgrade_archive(version: int, metadata: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Say that the map came from the palettes, as every map of format 1 did."""
    metadata.setdefault("basis", "palette")
    metadata.setdefault("matched", 0)


STATE_UPGRADES = {"ColorTransfer": _upgrade_state}
ARCHIVE_UPGRADES = {"colour transfer": _upgrade_archive}
