"""Tiles a stack of grey images, such as the components of a factorization, into one picture."""

import math

import numpy as np
from numpy.typing import ArrayLike

from otapps_core.checks import require_count

from .._types import Floats, Pixels

#: The width over the height of a montage whose number of columns is not given.
_ASPECT_RATIO = 2.5
#: The quantile of an image that is shown as white. Lower brightens faint parts, and clips more.
_WHITE_QUANTILE = 0.995
#: The grey level of the one-pixel border around each tile, and of unused tiles.
_BORDER_LEVEL = 96


def montage(images: ArrayLike, *, columns: int | None = None, width: int = 1000) -> Pixels:
    """Tile a stack of grey images into one picture.

    Each image is scaled on its own, so that its brightest pixels, bar a few, are white.

    Parameters
    ----------
    images : array-like of shape (n_images, image_height, image_width)
        The images, with finite values. Zero and below is black.
    columns : int, default=None
        The number of images in a row. None makes the picture about 2.5 times as wide as it is high.
    width : int, default=1000
        The width to aim for, in pixels. The images are enlarged by the largest whole factor that
        fits, and are never shrunk.

    Returns
    -------
    ndarray of shape (picture_height, picture_width), dtype uint8
        The picture, for `otapps.write_image`.

    Raises
    ------
    ValueError
        If `images` is empty, is not three-dimensional, or has a value that is not finite.

    Examples
    --------
    >>> montage(np.ones((6, 4, 5)), columns=3, width=36).shape
    (20, 36)
    """
    stack = np.asarray(images, np.float64)
    if stack.ndim != 3 or not stack.size or not np.isfinite(stack).all():
        raise ValueError(f"images has shape {stack.shape}. It must be finite (n, height, width).")
    n_images, image_height, image_width = stack.shape
    if columns is None:
        ideal_columns = math.sqrt(_ASPECT_RATIO * n_images * image_height / image_width)
        columns = min(n_images, math.ceil(ideal_columns))
    require_count(columns, "columns")

    width_inside_border = width // columns - 2
    zoom = max(1, width_inside_border // image_width)
    tiles = _to_gray_levels(stack).repeat(zoom, axis=1).repeat(zoom, axis=2)
    n_unused_tiles = -n_images % columns
    tiles = np.pad(tiles, ((0, n_unused_tiles), (1, 1), (1, 1)), constant_values=_BORDER_LEVEL)

    _, tile_height, tile_width = tiles.shape
    grid = tiles.reshape(-1, columns, tile_height, tile_width)
    return grid.swapaxes(1, 2).reshape(-1, columns * tile_width)


def _to_gray_levels(stack: Floats) -> Pixels:
    """Scale each image of a stack to uint8, with its own white point."""
    white = np.quantile(stack, _WHITE_QUANTILE, axis=(1, 2), keepdims=True)
    # A very sparse image is zero at that quantile, and a blank one is zero at its maximum too.
    maximum = stack.max(axis=(1, 2), keepdims=True).clip(min=1e-300)
    white = np.where(white > 0, white, maximum)
    brightness = (stack / white).clip(0, 1)
    return (255 * brightness).round().astype(np.uint8)
