"""Cutting a picture into superpixels."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._types import Integers32
from .._validation import real_array, require_finite
from ..checks import require_count, require_positive
from ..kernels.imaging._slic import cluster

#: Beyond this, a squared distance could overflow float32.
_LARGEST_LEVEL = 1e18


def slic(
    image: ArrayLike, n_superpixels: int, *, compactness: float = 10.0, n_iter: int = 5
) -> Integers32:
    """Cluster a picture's pixels by colour and position, starting from a regular grid.

    A superpixel need not be connected: the sky between branches may join the sky beside the tree.

    Parameters
    ----------
    image : array-like of shape (height, width, 3)
        The colours, usually in CIELAB.
    n_superpixels : int
        About how many superpixels to make.
    compactness : float, default=10
        The colour difference that counts as much as one step of the grid.
    n_iter : int, default=5
        The rounds of k-means.

    Returns
    -------
    ndarray of shape (height, width)
        Each pixel's superpixel, from 0. A number may go unused.

    References
    ----------
    - Achanta et al. (2012). SLIC superpixels compared to state-of-the-art superpixel methods.

    Examples
    --------
    >>> import numpy as np
    >>> image = np.zeros((2, 6, 3))
    >>> image[:, 2:] = 100
    >>> slic(image, 2)[0]
    array([0, 0, 1, 1, 1, 1], dtype=int32)
    """
    colors = real_array(image, "image", 3)
    if colors.shape[2] != 3 or not colors.size:
        raise ValueError(f"image has shape {colors.shape}. It must be (height, width, 3).")
    require_finite(colors, "image")
    if np.abs(colors).max() > _LARGEST_LEVEL:
        raise ValueError(
            f"image has values too large for float32. Scale it below {_LARGEST_LEVEL:g}."
        )
    require_count(n_superpixels, "n_superpixels")
    require_positive(compactness, "compactness")
    require_count(n_iter, "n_iter")

    height, width = colors.shape[:2]
    step = max(math.sqrt(height * width / n_superpixels), 1)
    n_rows = min(max(round(height / step), 1), n_superpixels)
    n_columns = min(max(round(n_superpixels / n_rows), 1), width)
    grid_rows = np.arange(height) * n_rows // height
    grid_columns = np.arange(width) * n_columns // width
    labels = (grid_rows[:, None] * n_columns + grid_columns).astype(np.int32)

    rows, columns = np.indices((n_rows, n_columns)).reshape(2, -1) + 0.5
    rows = (rows * height / n_rows).astype(np.int64)
    columns = (columns * width / n_columns).astype(np.int64)
    centers = np.column_stack([colors[rows, columns], rows, columns]).astype(np.float32)
    spacing = max(height / n_rows, width / n_columns)
    planes = np.ascontiguousarray(colors.transpose(2, 0, 1), np.float32)
    cluster(planes, centers, math.ceil(spacing), (compactness / spacing) ** 2, n_iter, labels)
    return labels
