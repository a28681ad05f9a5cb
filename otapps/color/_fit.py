"""What a fit finds, and how that is stored."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np

from .._types import Floats
from ..io._archive import Arrays, expect
from ..io._schema import Description, Value, describe, restore
from ._look import FittedLook, Look, TableLook
from ._shots import ShotLooks
from .regions._correspondence import RegionPictures
from .regions._look import RegionalLook


@dataclass(frozen=True)
class Findings:
    """What decided a look. `ColorTransfer` has an attribute for each field."""

    basis: Annotated[str, Value(str)] = "palette"
    matched: Annotated[float, Value(float, int)] = 0.0
    n_faces: Annotated[int, Value(int)] = 0
    sky_held: Annotated[bool, Value(bool)] = False
    regional_difference: Annotated[float, Value(float)] = 0.0

    @classmethod
    def merged(cls, parts: Sequence[Self], weights: Sequence[float] | Floats) -> Self:
        """Return the findings of several references or shots as a whole."""
        counted = [part for part, weight in zip(parts, weights, strict=True) if weight]
        bases = {part.basis for part in counted}
        differences = [part.regional_difference for part in parts]
        return cls(
            basis=bases.pop() if len(bases) == 1 else "both",
            matched=float(np.average([part.matched for part in parts], weights=weights)),
            n_faces=max(part.n_faces for part in counted),
            sky_held=any(part.sky_held for part in counted),
            regional_difference=float(np.average(differences, weights=weights)),
        )


@dataclass(frozen=True)
class Fit:
    """One map for any picture, and perhaps finer ones for the picture or video that was fitted."""

    look: Look
    findings: Findings
    regional: RegionalLook | None = None
    shots: ShotLooks | None = None
    #: Which regions were matched. It is not stored.
    correspondence: RegionPictures | None = None

    def describe(self) -> Description:
        """Return the metadata and the arrays of a saved file."""
        metadata = describe(self.findings).metadata
        arrays = describe(self.look).arrays
        if self.regional is not None:
            arrays |= describe(self.regional).arrays
        if self.shots is not None:
            shots = self.shots.describe()
            metadata |= shots.metadata
            arrays |= shots.arrays
        return Description(metadata, arrays)

    @classmethod
    def restore(cls, metadata: dict[str, Any], arrays: Arrays) -> Self:
        """Rebuild a fit from what `describe` gave. Call it within `blame_damage`."""
        kind: type[Look] = TableLook if "table" in arrays else FittedLook
        look = restore(kind, metadata, arrays)
        regional = restore(RegionalLook, metadata, arrays) if "fingerprint" in arrays else None
        expect(regional is None or regional.is_sound(), "regions")
        shots = ShotLooks.restore(metadata, arrays) if "shots" in arrays else None
        return cls(look, restore(Findings, metadata, arrays), regional, shots)
