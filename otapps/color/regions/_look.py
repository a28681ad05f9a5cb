"""The regions' maps for one picture, and how they are applied to it at full size."""

import math
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from PIL import Image

from otapps_core.imaging import block_means, guided_upsample

from ..._pixels import as_color, to_depth
from ..._types import Floats, Integers, Pixels, Vectors
from ...io._schema import Array, Nested
from ...io.images._gamut import move_colors, roughly_srgb
from .._applying import Canvas
from .._look import MoveShares
from .._thumbnail import Crop, nearest_resized
from ._blending import SuperpixelMixture, blend_maps
from ._maps import ColorMaps
from ._single_map import MappedPicture

#: The maps are blended on a copy of at most this many pixels, and the guided filter takes the
#: result to full size. More follows finer edges in a large picture, and takes longer.
_MOST_PIXELS = 600_000
#: The guided filter's variance for a flat area. Less lets noise set the gain on detail there.
_FLAT_VARIANCE = (2 / 255) ** 2
#: A picture is known by its mean colours on a grid of this side. Another is taken for it if they
#: differ by less than this on average. That allows for resizing, compression and retouching.
_FINGERPRINT_SIDE = 16
_SAME_PICTURE = 0.03
_SAMPLES_PER_SIDE = 16  # of each cell


@dataclass(frozen=True)
class RegionalLook:
    """A map of position and colour, which makes sense only on the picture that it was fitted to."""

    mixture: Annotated[SuperpixelMixture, Nested(SuperpixelMixture)]
    maps: Annotated[ColorMaps, Nested(ColorMaps)]
    #: The `Crop` within which the mixture's positions are measured.
    box: Annotated[Floats, Array("f8", 4)]
    fingerprint: Annotated[Vectors, Array("f4", _FINGERPRINT_SIDE, _FINGERPRINT_SIDE, 4)]
    #: The user's regions, over the box and for each superpixel.
    label_map: Annotated[Pixels | None, Array("i2", None, None, optional=True, valid=np.size)]
    labels: Annotated[Integers | None, Array("i8", "n_superpixels", optional=True)]

    @classmethod
    def of(cls, picture: MappedPicture, fingerprint: Vectors) -> Self:
        """Keep what is needed to apply a picture's maps."""
        label_map = picture.thumbnail.labels
        return cls(
            picture.mixture,
            picture.maps,
            np.array(picture.thumbnail.box),
            fingerprint,
            None if label_map is None else label_map.astype(np.int16),
            picture.superpixels.labels,
        )

    def is_for(self, pixels: Pixels, weights: Vectors | None, gamut: bytes | None) -> bool:
        """Return whether this is the fitted picture, at any size, wherever both can be seen."""
        if pixels.ndim > 3:
            return False
        other = fingerprint_of(pixels, weights, gamut)
        is_seen = np.minimum(self.fingerprint[..., 3], other[..., 3]) > 0.99
        differences = np.abs(self.fingerprint - other)[is_seen][:, :3]
        return not differences.size or bool(differences.mean() < _SAME_PICTURE)

    def is_sound(self) -> bool:
        """Return whether numbers from a file could have come from a fit."""
        mixture = self.mixture
        arrays = *vars(mixture).values(), self.maps.tables, self.maps.matrices, self.box
        if not all(array.size and np.abs(array).max() < 1e6 for array in arrays):
            return False
        least_size = min(mixture.masses.min(), mixture.spacing.min(), self.box[2:].min())
        return bool(least_size > 1e-12 and np.linalg.eigvalsh(mixture.covariances).min() > -1)

    def apply(
        self, canvas: Canvas, gamut: bytes | None, shares: MoveShares, n_jobs: int | None
    ) -> Pixels:
        """Recolour a picture whose profile is `gamut`, or else sRGB."""
        pixels = canvas.colors
        if canvas.is_gray:
            shares = shares._replace(chroma=0)
        factor = math.ceil(math.sqrt(pixels.shape[0] * pixels.shape[1] / _MOST_PIXELS))
        guide = block_means(pixels, factor, n_jobs=n_jobs)
        positions = self._positions(pixels.shape[:2], factor)
        gains = np.empty((*guide.shape[:2], 2), np.float32)

        def moves(colors: Pixels) -> Pixels:
            """Return the move of each pixel of the guide, and note the gains on its detail."""
            colors = colors.astype(np.float32, copy=False)
            labels = self._labels_at(positions)
            blend = blend_maps(self.mixture, self.maps, positions, colors, labels, n_jobs)
            gains[:] = 1 + np.array(shares, np.float32) * (blend.gains.reshape(gains.shape) - 1)
            return shares.of(blend.colors - colors)

        target = move_colors(guide, gamut, moves)
        result = guided_upsample(
            pixels,
            guide,
            target,
            factor,
            gains=gains,
            eps=_FLAT_VARIANCE,
            weights=canvas.weights,
            n_jobs=n_jobs,
        )
        return canvas.as_given(result)

    def _positions(self, shape: tuple[int, ...], factor: int) -> Vectors:
        """Return the centre of each block of a picture, in fractions of the box."""
        box = Crop(*self.box)
        rows, columns = ((np.arange(0, length, factor) + factor / 2) / length for length in shape)
        positions = np.empty((len(rows), len(columns), 2), np.float32)
        positions[..., 0] = ((rows - box.top) / box.height)[:, None]
        positions[..., 1] = (columns - box.left) / box.width
        return positions.reshape(-1, 2)

    def _labels_at(self, positions: Vectors) -> tuple[Integers, Integers] | None:
        """Return the user's regions at these positions and for the superpixels, or None."""
        if self.label_map is None or self.labels is None:
            return None
        shape = np.array(self.label_map.shape)
        cells = (positions * shape).astype(np.int64).clip(0, shape - 1)
        return self.label_map[*cells.T], self.labels


def fingerprint_of(pixels: Pixels, weights: Vectors | None, gamut: bytes | None) -> Vectors:
    """Return a picture's mean sRGB on a coarse grid, and the share of each cell that is seen."""
    fine_shape = (_FINGERPRINT_SIDE * _SAMPLES_PER_SIDE,) * 2
    samples = to_depth(as_color(nearest_resized(pixels, fine_shape)), np.uint8)
    rgb = block_means(samples, _SAMPLES_PER_SIDE, n_jobs=1)
    if gamut is not None:
        rgb = roughly_srgb(rgb, gamut)
    is_seen = np.ones(fine_shape) if weights is None else nearest_resized(weights, fine_shape) > 0
    shares = Image.fromarray(is_seen.astype(np.float32)).reduce(_SAMPLES_PER_SIDE)
    return np.dstack([rgb, np.asarray(shares)])
