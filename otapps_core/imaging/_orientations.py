"""Histograms of gradient directions, from which SIFT-like descriptors are built."""

import numpy as np
from numpy.typing import ArrayLike

from .._types import Floats32
from .._validation import real_array, require_finite
from ..checks import require_count
from ..kernels.imaging._orientations import histograms

#: Beyond this, a gradient's square could overflow float32.
_LARGEST_LEVEL = 1e18


def orientation_histograms(
    image: ArrayLike, cell: int, *, weights: ArrayLike | None = None
) -> Floats32:
    """Sum the length of a picture's gradient in eight directions, over square cells.

    The gradient is `numpy.gradient`'s. Direction 0 points along the rows and direction 2 down the
    columns, and a gradient between two directions is shared between them linearly.

    Parameters
    ----------
    image : array-like of shape (height, width)
        The grey levels.
    cell : int
        The side of a cell in pixels. Rows and columns that do not fill a cell are left out.
    weights : array-like of shape (height, width), optional
        A factor for each pixel's gradient.

    Returns
    -------
    ndarray of shape (height // cell, width // cell, 8)
        The sums.

    Examples
    --------
    >>> orientation_histograms([[0, 1], [0, 1]], 2)
    array([[[4., 0., 0., 0., 0., 0., 0., 0.]]], dtype=float32)
    """
    levels = real_array(image, "image", 2)
    require_count(cell, "cell")
    if not levels.size or not np.abs(levels).max() < _LARGEST_LEVEL:
        raise ValueError(f"image must hold finite numbers, each below {_LARGEST_LEVEL:g}.")
    factors = np.ones(levels.shape) if weights is None else real_array(weights, "weights", 2)
    if factors.shape != levels.shape:
        raise ValueError(f"weights has shape {factors.shape}, not {levels.shape}.")
    require_finite(factors, "weights")

    # An odd reflection makes the central difference at an edge the one-sided difference.
    padded = np.pad(levels.astype(np.float32, order="C"), 1, "reflect", reflect_type="odd")
    out = np.zeros((levels.shape[0] // cell, levels.shape[1] // cell, 8), np.float32)
    histograms(padded, np.ascontiguousarray(factors, np.float32), cell, out)
    return out
