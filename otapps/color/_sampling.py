"""Drawing single pixels from a picture, each with its four neighbours."""

import math
from typing import NamedTuple

import numpy as np

from .._pixels import as_color, full_scale, has_alpha, with_channels
from .._types import Floats, Integers, Pixels, Vectors

#: Samples are first sought on a grid of about this many pixels. More finds small masks at once.
_GRID_PIXELS = 1 << 14
#: Neighbours lie a pixel away in a picture of this size, and in proportion in a larger one, so that
#: texture means the same at any resolution.
_NOMINAL_SIDE = 450
#: The rows and the columns of a sample and its neighbours, relative to the sample.
_ROW_OFFSETS = np.array([[0], [1], [0], [-1], [0]])
_COLUMN_OFFSETS = np.array([[0], [0], [1], [0], [-1]])


class PixelSamples(NamedTuple):
    """Pixels in reading order."""

    #: sRGB from 0 to 1, with shape (5, n, 3): the samples, and then their neighbours.
    rgb: Floats
    #: Each sample's row and column, in units of the square root of the picture's area.
    positions: Floats


def sample_pixels(pixels: Pixels, mask: Vectors | None, count: int) -> PixelSamples | None:
    """Draw pixels in proportion to how visible they are. Return None if none is.

    The same pixels always give the same samples.
    """
    pixels = with_channels(pixels)
    height, width = pixels.shape[:2]
    drawn = _draw_places(pixels, mask, count)
    if drawn is None:
        return None
    rows, columns = drawn
    side = math.sqrt(height * width)
    reach = max(1, round(side / _NOMINAL_SIDE))
    around = rows + reach * _ROW_OFFSETS, columns + reach * _COLUMN_OFFSETS
    chosen = pixels[_visible_or_else(pixels, mask, around, drawn)]
    rgb = as_color(chosen)[..., :3].astype(np.float64) / full_scale(pixels)
    return PixelSamples(rgb.clip(0, 1), np.column_stack(drawn) / side)


def systematic_sample(weights: Floats, count: int) -> Integers:
    """Return `count` indices in order, each about as often as its weight says."""
    totals = np.cumsum(weights)
    return np.searchsorted(totals, (np.arange(count) + 0.5) / count * totals[-1])


def _draw_places(
    pixels: Pixels, mask: Vectors | None, count: int
) -> tuple[Integers, Integers] | None:
    """Return the rows and the columns of a stratified sample, or None if nothing is visible."""
    rng = np.random.default_rng(0)
    widest_stride = max(math.isqrt(pixels.shape[0] * pixels.shape[1] // _GRID_PIXELS), 1)
    for stride in (widest_stride, max(widest_stride // 4, 1), 1):
        weights = _visibility(pixels, mask, np.s_[::stride, ::stride])
        visible = np.flatnonzero(weights)
        if len(visible) >= count or stride == 1:
            break
    if not len(visible):
        return None
    totals = np.cumsum(weights.ravel()[visible], dtype=np.float64)
    picks = np.searchsorted(totals, (np.arange(count) + rng.random(count)) / count * totals[-1])
    rows, columns = (stride * cells for cells in np.divmod(visible[picks], weights.shape[1]))
    # A sample lies anywhere in its cell, or a regular pattern could hide between the strides.
    jittered = rows + rng.integers(stride, size=count), columns + rng.integers(stride, size=count)
    return _visible_or_else(pixels, mask, jittered, (rows, columns))


def _visible_or_else(
    pixels: Pixels,
    mask: Vectors | None,
    wanted: tuple[Integers, Integers],
    fallback: tuple[Integers, Integers],
) -> tuple[Integers, Integers]:
    """Return the wanted rows and columns within the picture, or the fallback where hidden."""
    rows = wanted[0].clip(0, pixels.shape[0] - 1)
    columns = wanted[1].clip(0, pixels.shape[1] - 1)
    is_hidden = _visibility(pixels, mask, (rows, columns)) == 0
    return np.where(is_hidden, fallback[0], rows), np.where(is_hidden, fallback[1], columns)


def _visibility(
    pixels: Pixels, mask: Vectors | None, index: tuple[slice | Integers, ...]
) -> Vectors:
    """Return the alpha times the mask at an index of rows and columns."""
    last_channel = pixels[*index, -1]
    if has_alpha(pixels):
        weights = last_channel.astype(np.float32).clip(0)
    else:
        weights = np.ones(last_channel.shape, np.float32)
    return weights if mask is None else weights * mask[index]
