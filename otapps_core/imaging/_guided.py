"""Working on a reduced copy of a picture, and bringing the result back to full size."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._lookup import FULL_SCALE, check_points, require_unit_interval
from .._pool import run_tasks, split
from .._types import Floats32
from .._validation import real_array, require_finite
from ..checks import require_count, require_memory, require_positive
from ..kernels.imaging._guided import apply_maps, fit_maps, sum_blocks

#: More pixels to a task means less overhead, but larger temporary arrays.
_PIXELS_PER_TASK = 1 << 17


def block_means(image: ArrayLike, factor: int, *, n_jobs: int | None = None) -> Floats32:
    """Reduce a picture by averaging square blocks of its pixels.

    Parameters
    ----------
    image : array-like of shape (height, width, 3 or more)
        It is uint8, uint16, float32 or float64. Only the first three channels are read.
    factor : int
        The side of a block. The last blocks of a row or a column may be smaller.
    n_jobs : int, optional
        The number of threads. The default is every CPU.

    Returns
    -------
    ndarray of shape (ceil(height / factor), ceil(width / factor), 3)
        The means, on a scale where white is 1.

    Examples
    --------
    >>> import numpy as np
    >>> block_means(np.uint8([[[0, 0, 255], [0, 255, 255]]]), 2)
    array([[[0. , 0.5, 1. ]]], dtype=float32)
    """
    pixels = _checked_picture(image, None)
    require_count(factor, "factor")
    heights, widths = (np.diff([*range(0, length, factor), length]) for length in pixels.shape[:2])
    means = np.empty((len(heights), len(widths), 3), np.float32)

    def reduce_rows(part: slice) -> None:
        """Fill some rows of the means."""
        for row in range(part.start, part.stop):
            block_rows = pixels[row * factor : (row + 1) * factor]
            sum_blocks(np.ascontiguousarray(block_rows, pixels.dtype.name), factor, means[row])
        counts = heights[part, None, None] * widths[:, None]
        means[part] /= (counts * FULL_SCALE[pixels.dtype.name]).astype(np.float32)

    run_tasks(reduce_rows, _row_chunks(len(heights), factor * pixels.shape[1]), n_jobs)
    return means


def guided_upsample(
    image: ArrayLike,
    guide: ArrayLike,
    target: ArrayLike,
    factor: int,
    *,
    gains: ArrayLike | None = None,
    eps: float = 1e-4,
    weights: ArrayLike | None = None,
    n_jobs: int | None = None,
) -> NDArray[Any]:
    """Change a picture as its reduced copy was changed, by the fast guided filter.

    Around each pixel of the copy, an affine map from `guide` to `target` is fitted over 3 × 3
    pixels. The maps are averaged over the same windows, interpolated to full size, and applied.
    So the result has the picture's own detail, and a pixel on an edge mixes the edge's two sides.

    Parameters
    ----------
    image : array-like of shape (height, width, 3 or more)
        It is uint8, uint16, float32 or float64. Further channels are copied.
    guide : array-like of shape (rows, columns, 3)
        The picture's `block_means`.
    target : array-like of shape (rows, columns, 3)
        What the guide is to become, from 0 to 1.
    factor : int
        The factor by which the guide was reduced.
    gains : array-like of shape (rows, columns, 2), optional
        The factors on the detail of luma and of chroma, where the guide is too flat to give them.
        The default is 1.
    eps : float, default=1e-4
        The variance of the guide below which it counts as flat.
    weights : array-like of shape (height, width), optional
        The share of the way, from 0 to 1, that each pixel moves. By default, all the way.
    n_jobs : int, optional
        The number of threads. The default is every CPU.

    Returns
    -------
    ndarray
        The changed picture, with the shape and the dtype of `image`.

    References
    ----------
    - He and Sun (2015). Fast guided filter.

    Examples
    --------
    >>> import numpy as np
    >>> image = np.uint8([[[10, 10, 10], [20, 20, 20]]])
    >>> guide = block_means(image, 2)
    >>> guided_upsample(image, guide, guide + 0.2, 2)[0, :, 0]
    array([61, 71], dtype=uint8)
    """
    pixels = _checked_picture(image, weights)
    require_count(factor, "factor")
    require_positive(eps, "eps")
    shape = tuple(-(-length // factor) for length in pixels.shape[:2])
    guide = _checked_copy(guide, "guide", (*shape, 3))
    target = _checked_copy(target, "target", (*shape, 3))
    gains = _checked_copy(np.ones((*shape, 2)) if gains is None else gains, "gains", (*shape, 2))
    pixel_weights = None if weights is None else real_array(weights, "weights", 2)
    require_memory(pixels.nbytes + 12 * guide.nbytes, "The result", "Use a larger factor.")

    maps = _local_maps(guide, target, gains, eps, n_jobs)
    out = np.empty(pixels.shape, pixels.dtype.name)

    def map_rows(part: slice) -> None:
        """Check some rows while they are in cache, and fill them in the result."""
        rows = np.ascontiguousarray(pixels[part], out.dtype)
        if rows.dtype.kind == "f" and not np.isfinite(rows).all():
            require_finite(pixels, "image")
        row_weights = None
        if pixel_weights is not None:
            row_weights = np.ascontiguousarray(pixel_weights[part], np.float32)
            require_unit_interval(row_weights, "weights")
        apply_maps(maps, factor, part.start, rows, row_weights, out[part])

    run_tasks(map_rows, _row_chunks(*pixels.shape[:2]), n_jobs)
    return out


def _local_maps(
    guide: Floats32, target: Floats32, gains: Floats32, eps: float, n_jobs: int | None
) -> Floats32:
    """Return each pixel's affine map: the mean of those of the 3 × 3 windows that hold it."""
    height, width = guide.shape[:2]
    fitted = np.empty((height, width, 12), np.float32)
    averaged = np.empty_like(fitted)

    def fit_rows(part: slice) -> None:
        """Fit the windows around the pixels of some rows."""
        fit_maps(guide, target, gains, eps, part.start, part.stop, fitted)

    def average_rows(part: slice) -> None:
        """Average the maps for some rows. The edges are repeated."""
        rows = fitted.take(np.arange(part.start - 1, part.stop + 1), axis=0, mode="clip")
        sums = np.pad(rows[:-2] + rows[1:-1] + rows[2:], ((0, 0), (1, 1), (0, 0)), "edge")
        averaged[part] = (sums[:, :-2] + sums[:, 1:-1] + sums[:, 2:]) / 9

    chunks = _row_chunks(height, 12 * width)
    run_tasks(fit_rows, chunks, n_jobs)
    run_tasks(average_rows, chunks, n_jobs)
    return averaged


def _row_chunks(n_rows: int, pixels_per_row: int) -> list[slice]:
    """Cut a picture's rows into tasks."""
    return split(n_rows, max(_PIXELS_PER_TASK // pixels_per_row, 1))


def _checked_picture(image: ArrayLike, weights: ArrayLike | None) -> NDArray[Any]:
    """Return a picture as an array, if its shape and dtype will do and it has a weight a pixel."""
    pixels = np.asarray(image)
    if pixels.ndim != 3 or not pixels.size:
        raise ValueError(f"image has shape {pixels.shape}. It must be (height, width, channels).")
    check_points(pixels, weights, "image")
    return pixels


def _checked_copy(values: ArrayLike, name: str, shape: tuple[int, ...]) -> Floats32:
    """Return finite values of the reduced picture's shape, as contiguous float32."""
    array = np.ascontiguousarray(real_array(values, name, len(shape)), np.float32)
    if array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}, but this factor needs {shape}.")
    require_finite(array, name)
    return array
