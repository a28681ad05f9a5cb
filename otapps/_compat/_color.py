"""Colour transfers from 0.1 and 0.2."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from otapps_core.pickling import State

from ..color.registration._grade import N_TERMS

#: A stand-in for the private class that 0.1's pickles name.
Warp = SimpleNamespace
#: What the older formats lack, as it was when they were made.
_SETTINGS = {"protect_skin": True, "protect_sky": True, "features": None, "per_shot": False}
_FINDINGS = {
    "basis": "palette",
    "matched": 0.0,
    "n_faces": 0,
    "sky_held": False,
    "regional_difference": 0.0,
}


def _upgrade_state(state: State) -> State:
    """Turn a pickle's single colour map into a fit. Its table is made again when it is needed."""
    if "_warp" in state:  # 0.1 pickled the attributes themselves
        warp = state.pop("_warp")
        state["warp"] = warp and vars(warp)
        del state["_baked"]
    arrays = state.pop("warp")
    findings = {name: state.get(f"{name}_", value) for name, value in _FINDINGS.items()}
    attributes = {f"{name}_": value for name, value in findings.items()}
    attributes |= {"shots_": [], "regions_": None, "reference_regions_": []}
    fit = arrays and (findings, _no_grades() | arrays)
    return _SETTINGS | state | attributes | {"fit": fit, "baked": None, "format version": 3}


def _upgrade_archive(version: int, metadata: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Add the settings and the findings that a format lacks, and to format 1 its lack of grades."""
    metadata.update(_SETTINGS | _FINDINGS | metadata)
    arrays.update(_no_grades() | arrays)


def _no_grades() -> dict[str, Any]:
    """Return the arrays of a look that copies no grade."""
    return {"grades": np.empty((0, N_TERMS, 3)), "shares": np.empty(0)}


STATE_UPGRADES = {"ColorTransfer": _upgrade_state}
ARCHIVE_UPGRADES = {"colour transfer": _upgrade_archive}
