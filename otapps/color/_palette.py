"""The small copy of a picture on which everything is solved: sampled pixels, in superpixels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._color_spaces import to_lab
from .._pixels import as_colour, full_scale, has_alpha, with_channels
from .._types import Floats, Pixels, Vectors
from ..io.images._inputs import Loader

SAMPLES, _SUPERPIXELS = 8192, 32
_HALVINGS = 2  # of each superpixel, into its shades
_COMPACTNESS = 10  # SLIC's: the colour difference that one superpixel's width is worth
_LARGEST_VIEW = 1 << 14

_Labels = NDArray[np.intp]
#: Sampled pixels' RGB and their neighbours', and their places in units of the picture's size.
Drawn = tuple[Floats, Floats]


@dataclass(frozen=True)
class Palette:
    """Colours are Lab. Each sample has four `neighbours` in the picture, and is of one shade."""

    colours: Floats
    neighbours: Floats
    shade_of: _Labels
    shades: Floats
    masses: Floats
    superpixel_of: _Labels
    places: Floats


def read_palette(images: Sequence[Loader], name: str) -> Palette:
    """Every image has an equal share. The same pixels always give the same palette."""
    drawn = (sample_pixels(*load(), -(-SAMPLES // len(images))) for load in images)
    return palette_of([samples for samples in drawn if samples is not None], name)


def palette_of(seen: Sequence[Drawn], name: str) -> Palette:
    if not seen:
        raise ValueError(f"{name} has no pixel to use: all are transparent, or outside its mask.")
    around = to_lab(np.concatenate([rgb for rgb, _ in seen], axis=1))
    picks = _without_backdrops(around)
    around, places = around[:, picks], np.concatenate([places for _, places in seen])[picks]
    colours = around[0]

    # SLIC is k-means on colour and place. The samples run down the picture, so these seeds spread.
    features = np.column_stack([colours, places * _COMPACTNESS * math.sqrt(_SUPERPIXELS)])
    step = len(features) // _SUPERPIXELS or 1
    labels = k_means(features, features[step // 2 :: step], 5)[0]
    for _ in range(_HALVINGS):
        labels = 2 * labels + _upper_half(colours, labels)
    used, shade_of, counts = np.unique(labels, return_inverse=True, return_counts=True)
    shades, masses = _means(colours, shade_of), counts / len(colours)
    return Palette(colours, around[1:], shade_of, shades, masses, used >> _HALVINGS, places)


def _without_backdrops(around: Floats) -> _Labels:
    """Draw the samples again, so that no perfectly flat colour is over 5% of the textured.

    A white backdrop cannot take on a palette, and would squeeze the subject into the shadows.
    """
    n, flat = around.shape[1], np.abs(around[1:] - around[0]).max(axis=(0, 2)) < 0.2
    weights, most = np.ones(n), 0.05 * (n - flat.sum())
    if most > 0.0015 * n:  # else there is no subject, only flat colours
        codes = around[0, flat].round() @ [1, 1e3, 1e6]
        _, colour, counts = np.unique(codes, return_inverse=True, return_counts=True)
        weights[flat] = np.minimum(most / counts, 1)[colour]
    return evenly(weights, n)


def evenly(weights: Floats, count: int) -> _Labels:
    """`count` places, each as often as its weight says."""
    totals = np.cumsum(weights)
    return np.searchsorted(totals, (np.arange(count) + 0.5) / count * totals[-1])


def k_means(points: Floats, centres: Floats, rounds: int) -> tuple[_Labels, Floats]:
    """Labels and centres after a few rounds of Lloyd's algorithm. Empty clusters are dropped."""
    narrow = points.astype(np.float32)
    for _ in range(rounds):
        scores = narrow @ centres.T.astype(np.float32)
        scores -= (centres * centres).sum(axis=1, dtype=np.float32) / 2
        labels = scores.argmax(axis=1)
        labels = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
        centres = _means(points, labels)
    return labels, centres


def _means(points: Floats, labels: _Labels) -> Floats:
    sums = np.column_stack([np.bincount(labels, column) for column in points.T])
    return sums / np.bincount(labels).clip(1)[:, None]


def _upper_half(colours: Floats, labels: _Labels) -> NDArray[np.bool_]:
    """Which side of its cluster's mean each colour is on, along the cluster's longest axis."""
    offsets = colours - _means(colours, labels)[labels]
    products = (offsets[:, :, None] * offsets[:, None]).reshape(-1, 9)
    axes = np.linalg.eigh(_means(products, labels).reshape(-1, 3, 3))[1][:, :, -1]
    return (offsets * axes[labels]).sum(axis=1) > 1e-6


def sample_pixels(pixels: Pixels, mask: Vectors | None, count: int) -> Drawn | None:
    """Single pixels, since averaging would narrow the palette, drawn by how visible they are."""
    pixels = with_channels(pixels)
    height, width = pixels.shape[:2]

    def visibility(rows: slice | _Labels, columns: slice | _Labels) -> Vectors:
        alpha = pixels[rows, columns, -1]
        weights = (
            alpha.astype(np.float32).clip(0) if has_alpha(pixels) else np.ones(alpha.shape, "f")
        )
        return weights if mask is None else weights * mask[rows, columns]

    rng = np.random.default_rng(0)
    step = math.isqrt(height * width // _LARGEST_VIEW) or 1
    for stride in (step, step // 4 or 1, 1):  # a small mask needs a closer look
        weights = visibility(view := slice(None, None, stride), view)
        if len(visible := np.flatnonzero(weights)) >= count or stride == 1:
            break
    if not len(visible):
        return None
    totals = np.cumsum(weights.ravel()[visible], dtype=np.float64)
    picks = np.searchsorted(totals, (np.arange(count) + rng.random(count)) / count * totals[-1])
    rows, columns = (stride * k for k in np.divmod(visible[picks], weights.shape[1]))
    # Anywhere in its cell, or a regular pattern could hide between the strides.
    i = (rows + rng.integers(stride, size=count)).clip(max=height - 1)
    j = (columns + rng.integers(stride, size=count)).clip(max=width - 1)
    hidden = visibility(i, j) == 0
    rows, columns = np.where(hidden, rows, i), np.where(hidden, columns, j)

    reach = max(1, round(math.sqrt(height * width) / 450))
    i = (rows + reach * np.array([[0], [1], [0], [-1], [0]])).clip(0, height - 1)
    j = (columns + reach * np.array([[0], [0], [1], [0], [-1]])).clip(0, width - 1)
    hidden = visibility(i, j) == 0
    chosen = pixels[np.where(hidden, rows, i), np.where(hidden, columns, j)]
    rgb = as_colour(chosen)[..., :3].astype(np.float64) / full_scale(pixels)
    return rgb.clip(0, 1), np.column_stack([rows, columns]) / math.sqrt(height * width)
