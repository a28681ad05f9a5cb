"""Blending the superpixels' colour maps at any place and colour.

Each superpixel is a distribution over position and colour, and a pixel takes the maps by its
posterior under their mixture (Tai, Jia and Tang 2005). So the weights change where the colour
does, which is at the picture's edges, and only gradually in a flat area.
"""

import functools
import math
from dataclasses import dataclass
from typing import Annotated, NamedTuple, Self

import numpy as np

from ..._threads import in_threads
from ..._types import Floats, Integers, Pixels, Vectors
from ...io._schema import Array
from ._maps import ColorMaps
from ._statistics import KNOT_STEP, N_KNOTS, locate
from ._superpixels import Superpixels

#: Added to each superpixel's variance of colour. Less follows fainter edges, and noise too.
_COLOR_NOISE = 6.0
#: The distributions are Student's, with weight (1 + d² / scale)⁻³. This is the scale in colour, in
#: variances. Less makes the change at an edge sharper.
_COLOR_SCALE = 4.0
#: The scale in position, in squared superpixel widths. More hides the superpixels' pattern, and
#: lets a map spread to things of the same colour that are farther away.
_POSITION_SCALE = 2.5
#: The power of a superpixel's volume of colours by which its weight is divided. It is 0.5 for a
#: true density. More lets a flat sky claim the pixels of its colour in the things beside it.
_VOLUME_POWER = 0.35
#: The factor on the weight of a superpixel from another of the user's regions. It is above 0 so
#: that a clear edge can overrule a region that was drawn roughly.
_OTHER_REGION = 0.02
#: Pixels are weighed so many at a time, so that their weights stay in the cache.
_PIXELS_PER_TASK = 512
#: A bound on the product of the two (1 + d² / scale). It keeps weights far from the subnormal
#: numbers, which are slow.
_FARTHEST = 1e8
_MID_GRAY = np.array([50, 0, 0], np.float32)


class Blend(NamedTuple):
    """What the blended map does at each of some pixels."""

    #: The new colours, in CIELAB.
    colors: Pixels
    #: The slope of the tone curve there, and the mean gain on chroma.
    gains: Pixels


@dataclass(frozen=True)
class SuperpixelMixture:
    """The distribution of each superpixel over position and colour."""

    masses: Annotated[Floats, Array("f8", "n_superpixels")]
    #: In fractions of the picture's height and width.
    positions: Annotated[Floats, Array("f8", "n_superpixels", 2)]
    #: The width of a superpixel, in the same two units.
    spacing: Annotated[Floats, Array("f8", 2)]
    means: Annotated[Floats, Array("f8", "n_superpixels", 3)]
    covariances: Annotated[Floats, Array("f8", "n_superpixels", 3, 3)]

    @classmethod
    def of(cls, superpixels: Superpixels, n_nominal: int) -> Self:
        """Take the moments of superpixels, of which the whole picture would have `n_nominal`."""
        spacing = 1 / (superpixels.extent * math.sqrt(n_nominal))
        return cls(
            superpixels.masses,
            superpixels.positions,
            spacing,
            superpixels.means,
            superpixels.covariances,
        )

    def weights(self, positions: Vectors, colors: Vectors) -> Vectors:
        """Return each pixel's weight for each superpixel, up to a factor for the pixel."""
        color_form, position_form = self._quadratic_forms
        places = (positions.clip(-1, 2) - 0.5) / self.spacing.astype(np.float32)
        weights = _monomials(colors - _MID_GRAY) @ color_form
        weights *= _monomials(places) @ position_form
        np.reciprocal(np.minimum(weights, _FARTHEST, out=weights), out=weights)
        weights *= np.square(weights)
        return weights

    @functools.cached_property
    def _quadratic_forms(self) -> tuple[Vectors, Vectors]:
        """The coefficients of 1 + d² / scale in `_monomials`, for colour and for position.

        The second also holds the cube root of each superpixel's prior weight, as a divisor.
        """
        covariances = self.covariances + _COLOR_NOISE * np.eye(3)
        color = _quadratic_form(self.means - _MID_GRAY, np.linalg.inv(covariances) / _COLOR_SCALE)
        precisions = np.broadcast_to(np.eye(2) / _POSITION_SCALE, (len(self.masses), 2, 2))
        position = _quadratic_form((self.positions - 0.5) / self.spacing, precisions)
        priors = self.masses * np.linalg.det(covariances) ** -_VOLUME_POWER
        position /= np.cbrt(priors / priors.max())
        return color.astype(np.float32), position.astype(np.float32)


def blend_maps(
    mixture: SuperpixelMixture,
    maps: ColorMaps,
    positions: Vectors,
    colors: Vectors,
    labels: tuple[Integers, Integers] | None = None,
    n_jobs: int | None = 1,
) -> Blend:
    """Map CIELAB colours at these positions. `labels` has the pixels' regions and the maps'."""
    positions = np.ascontiguousarray(positions)
    colors = np.ascontiguousarray(colors)
    lower, fraction = locate(colors[:, 0])
    columns = _columns_by_knot(maps)
    # Pixels between the same two knots need the same columns, so they are taken together.
    order = np.argsort(lower.astype(np.uint8), kind="stable")
    tasks = []
    for pixels in np.split(order, np.cumsum(np.bincount(lower))[:-1]):
        tasks += [pixels[k : k + _PIXELS_PER_TASK] for k in range(0, len(pixels), _PIXELS_PER_TASK)]

    def weighted_sums(pixels: Integers) -> Vectors:
        """Return the sums of the columns over the superpixels, by these pixels' weights."""
        weights = mixture.weights(positions.take(pixels, axis=0), colors.take(pixels, axis=0))
        if labels is not None:
            weights[labels[0][pixels, None] != labels[1]] *= _OTHER_REGION
        return weights @ columns[lower[pixels[0]]]

    sums = np.empty((len(colors), columns.shape[2]), np.float32)
    for pixels, part in zip(tasks, in_threads(weighted_sums, tasks, n_jobs), strict=True):
        sums[pixels] = part / part[:, -1:]
    new_colors = sums[:, 0:3] + fraction[:, None] * sums[:, 3:6]
    new_colors[:, 1:] += colors[:, 1:2] * sums[:, 6:8] + colors[:, 2:3] * sums[:, 8:10]
    gains = np.column_stack([sums[:, 3] / KNOT_STEP, (sums[:, 6] + sums[:, 9]) / 2])
    return Blend(new_colors, gains)


def _columns_by_knot(maps: ColorMaps) -> Vectors:
    """Return, for each knot and map: the table's value, its rise to the next, the matrix, and 1."""
    tables = maps.tables.transpose(1, 0, 2)
    columns = np.ones((N_KNOTS - 1, len(maps.tables), 11), np.float32)
    columns[..., 0:3] = tables[:-1]
    columns[..., 3:6] = np.diff(tables, axis=0)
    columns[..., 6:10] = maps.matrices.reshape(-1, 4)
    return columns.round(5)  # or their products with small weights would be subnormal


def _monomials(points: Pixels) -> Vectors:
    """Return the products of each two of a point's coordinates and 1."""
    homogeneous = np.ones((points.shape[1] + 1, len(points)), np.float32)
    homogeneous[:-1] = points.T
    return (homogeneous[:, None] * homogeneous).reshape(-1, len(points)).T


def _quadratic_form(centers: Floats, precisions: Floats) -> Floats:
    """Return the coefficients of 1 + (x − c)ᵀ P (x − c) in `_monomials`, a column for each c."""
    n, dim = centers.shape
    pulls = np.einsum("kij,kj->ki", precisions, centers)
    forms = np.empty((n, dim + 1, dim + 1))
    forms[:, :dim, :dim] = precisions
    forms[:, :dim, dim] = -pulls
    forms[:, dim, :dim] = -pulls
    forms[:, dim, dim] = 1 + (pulls * centers).sum(axis=1)
    return forms.reshape(n, -1).T
