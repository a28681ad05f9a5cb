"""A look for each shot of one video."""

import functools
import hashlib
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._types import FilePath, Floats
from ..io._archive import Arrays, expect, expect_array
from ..io._schema import Description, describe, restore
from ..io.video import Shot, shot_weights
from ._look import FittedLook

#: A video is known by its size and by this many bytes from each end.
_FINGERPRINT_BYTES = 1 << 20


@dataclass(frozen=True)
class ShotLooks:
    """Looks that make sense only on the video that they were fitted to."""

    fingerprint: str
    shots: Sequence[Shot]
    looks: Sequence[FittedLook]

    def is_for(self, path: FilePath) -> bool:
        """Return whether this is the fitted video, under any name."""
        return video_fingerprint(path) == self.fingerprint

    def tables(self, bake: Callable[[FittedLook], Floats]) -> Callable[[int], Floats]:
        """Return a function from a frame's number to its table. A dissolve mixes two tables."""

        @functools.lru_cache(maxsize=2)
        def table_of_shot(number: int) -> Floats:
            return bake(self.looks[number])

        def table_of_frame(frame: int) -> Floats:
            tables = [weight * table_of_shot(k) for k, weight in shot_weights(self.shots, frame)]
            return np.sum(tables, axis=0).clip(0, 1)

        return table_of_frame

    def describe(self) -> Description:
        """Return the metadata and the arrays of a saved file."""
        frames = [(s.start, s.stop, s.dissolve.start, s.dissolve.stop) for s in self.shots]
        arrays = {"shots": np.array(frames, np.int64)}
        for number, look in enumerate(self.looks):
            arrays |= {f"{number}.{key}": array for key, array in describe(look).arrays.items()}
        return Description({"video": self.fingerprint}, arrays)

    @classmethod
    def restore(cls, metadata: dict[str, Any], arrays: Arrays) -> Self:
        """Rebuild the looks from what `describe` gave. Call it within `blame_damage`."""
        frames = expect_array(arrays, "shots", "i8", None, 4).tolist()
        shots = [Shot(start, stop, (), range(*dissolve)) for start, stop, *dissolve in frames]
        expect(shots and shots[0].start == 0 and not shots[0].dissolve, "shots")
        by_shot: dict[str, Arrays] = {}
        for name, array in arrays.items():
            number, _, key = name.partition(".")
            by_shot.setdefault(number, {})[key] = array
        looks = [restore(FittedLook, {}, by_shot[str(number)]) for number in range(len(shots))]
        return cls(metadata["video"], shots, looks)


def video_fingerprint(path: FilePath) -> str:
    """Return a hash that tells one video file from another, without reading all of it."""
    with open(path, "rb") as file:
        start = file.read(_FINGERPRINT_BYTES)
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - _FINGERPRINT_BYTES, 0))
        return hashlib.sha256(b"%d" % size + start + file.read()).hexdigest()
