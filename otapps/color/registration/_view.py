"""A small copy of a picture, and descriptors of its shapes that no grade changes."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from otapps_core.imaging import orientation_histograms

from ..._types import Floats, Integers, Pixels, Vectors
from .._thumbnail import Thumbnail
from ._filters import blurred, resized

#: More pixels find smaller shared parts, and take longer.
_N_PIXELS = 64_000
#: The levels of the pyramid. With them, two pictures may differ 2.5 times in scale.
ZOOMS = [2 ** (-level / 3) for level in range(5)]
#: A descriptor has 4 × 4 histograms of 8 directions. They are cells of this side, two cells apart.
_CELL = 4
_CELL_OFFSETS = (0, 2, 4, 6)
_LENGTH = 128
#: A gradient that counts as none, as a share of the picture's range of greys.
_NOISE = 0.004
_GRAY_WEIGHTS = np.array([0.3, 0.5, 0.2], np.float32)


class Descriptors(NamedTuple):
    """Descriptors on a regular grid, in reading order."""

    #: Unit vectors with a mean of 0.
    vectors: Vectors
    #: Their places (x, y) in the view.
    places: Floats
    #: The mean gradient at each, in units of the noise.
    texture: Vectors
    n_columns: int

    def take(self, numbers: Integers) -> Self:
        """Return some of the descriptors, as a grid of one column."""
        return type(self)(self.vectors[numbers], self.places[numbers], self.texture[numbers], 1)

    def nearest_to(self, places: Floats) -> Integers:
        """Return the number of the descriptor that lies nearest to each place."""
        first, last = self.places[[0, -1]]
        last_cell = np.array([self.n_columns, len(self.places) // self.n_columns]) - 1
        fractions = ((places - first) / (last - first + 1e-9)).clip(0, 1)
        return (fractions * last_cell).round().astype(np.int64) @ [1, self.n_columns]


@dataclass(frozen=True)
class View:
    """A picture of about `_N_PIXELS` pixels."""

    #: Both run from 0 to 1.
    rgb: Vectors
    visible: Vectors
    _cache: dict[object, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, thumbnail: Thumbnail) -> Self:
        """Reduce a thumbnail, or enlarge a small one."""
        rgb, visible = thumbnail.averaged(thumbnail.size_for(_N_PIXELS, most_zoom=2), exactly=True)
        return cls(np.divide(rgb, 255, dtype=np.float32), visible)

    @cached_property
    def gray(self) -> Pixels:
        """The greys over their own range, so that an exposure changes them little."""
        gray = np.sqrt(self.rgb.reshape(-1, 3) @ _GRAY_WEIGHTS + 0.02).reshape(self.visible.shape)
        ordered = np.sort(gray[::3, ::3], axis=None)
        tail = len(ordered) // 100
        return gray / max(float(ordered[-1 - tail] - ordered[tail]), 0.05)

    @cached_property
    def detail(self) -> Vectors:
        """The greys less their surroundings, over their local contrast."""
        band_pass = blurred(self.gray, 1) - blurred(self.gray, 4)
        return band_pass / np.sqrt(blurred(band_pass * band_pass, 4) + _NOISE**2)

    def blurred_detail(self, radius: int) -> Vectors:
        """Return the detail under a blur."""
        if ("detail", radius) not in self._cache:
            self._cache["detail", radius] = blurred(self.detail, radius)
        return self._cache["detail", radius]

    def gradient_planes(self, radius: int) -> Vectors:
        """Return the blurred detail, its derivatives in x and y, and the visibility, as planes."""
        if ("planes", radius) not in self._cache:
            detail = self.blurred_detail(radius)
            down, across = np.gradient(detail)
            self._cache["planes", radius] = np.dstack([detail, across, down, self.visible])
        return self._cache["planes", radius]

    def pyramid(self) -> list[Descriptors]:
        """Return the descriptors at each of `ZOOMS` at which the view is large enough for any."""
        if "pyramid" not in self._cache:
            levels = map(self._descriptors, ZOOMS)
            self._cache["pyramid"] = [level for level in levels if level is not None]
        return self._cache["pyramid"]

    def _descriptors(self, zoom: float) -> Descriptors | None:
        """Return dense SIFT (Lowe 2004), with square roots (Arandjelović and Zisserman 2012)."""
        height, width = (round(length * zoom) for length in self.gray.shape)
        n_rows = height // _CELL - _CELL_OFFSETS[-1]
        n_columns = width // _CELL - _CELL_OFFSETS[-1]
        if min(n_rows, n_columns) < 1:
            return None
        gray = blurred(resized(self.gray, (width, height)), 1)
        is_visible = None if self.visible.all() else resized(self.visible, (width, height)) > 0.9
        cells = blurred(orientation_histograms(gray, _CELL, weights=is_visible), 1) / _CELL**2

        roots = np.sqrt(cells)
        parts = [
            roots[top : top + n_rows, left : left + n_columns]
            for top in _CELL_OFFSETS
            for left in _CELL_OFFSETS
        ]
        vectors = np.concatenate(parts, axis=2).reshape(-1, _LENGTH)
        texture = np.einsum("ij,ij->i", vectors, vectors) / len(parts)
        vectors -= (vectors @ np.full(_LENGTH, 1 / _LENGTH, np.float32))[:, None]
        vectors *= 1 / (np.sqrt(np.einsum("ij,ij->i", vectors, vectors))[:, None] + 1e-9)
        grid = np.indices((n_rows, n_columns)).reshape(2, -1)[::-1].T
        places = (grid + (_CELL_OFFSETS[-1] + 1) / 2) * _CELL / zoom - 0.5
        return Descriptors(vectors, places, texture / _NOISE, n_columns)
