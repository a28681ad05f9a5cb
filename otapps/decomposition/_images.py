"""The forms in which images reach `WassersteinNMF`, and the shape of their grid."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from otapps_core import GridCost

from .._messages import warn
from .._types import Floats

#: More features than this are probably an image's pixels, so putting them on a line gets a warning.
_MAX_QUIET_LINE = 256
#: About this many rows are looked at to tell whether they are square images.
_N_SAMPLED_ROWS = 100


def stack_images(X: Any) -> Any:
    """Return a collection of 2-D images as one 3-D array. An iterator of rows becomes a list."""
    is_series_of_arrays = getattr(X, "ndim", 0) == 1 and X.dtype == object
    if isinstance(X, Iterator) or is_series_of_arrays:
        X = list(X)
    if isinstance(X, list | tuple) and X and np.ndim(X[0]) == 2:
        return np.array(X)
    return X


def guess_image_shape(histograms: Floats) -> tuple[int, ...]:
    """Return the shape of a square if the rows look like square images, and else that of a line."""
    n_features = histograms.shape[1]
    if _look_square(histograms):
        side = math.isqrt(n_features)
        return side, side
    if n_features > _MAX_QUIET_LINE:
        warn(
            f"The {n_features:,} features are taken to lie on a line. For images, pass image_shape."
        )
    return (n_features,)


def check_image_shape(
    image_shape: tuple[int, ...], n_features: int, input_shape: tuple[int, ...] | None
) -> tuple[int, ...]:
    """Return the user's `image_shape` as a tuple, after checking it against the data.

    `input_shape` is the shape of the images in a 3-D X, or None if X had rows.
    """
    shape = GridCost(image_shape).grid_shape
    if math.prod(shape) != n_features or input_shape not in (None, shape):
        found = input_shape or f"{n_features} pixels a row"
        raise ValueError(f"image_shape is {shape}, but X has {found}.")
    return shape


def _look_square(histograms: Floats) -> bool:
    """Return whether the rows seem to be flattened square images.

    In such an image, a pixel is more like the one below it than the one half a line further on.
    """
    side = math.isqrt(histograms.shape[1])
    if side**2 != histograms.shape[1] or side < 4:
        return False
    sample = histograms[:: 1 + len(histograms) // _N_SAMPLED_ROWS]
    return _mean_difference(sample, lag=side) < _mean_difference(sample, lag=side // 2)


def _mean_difference(rows: Floats, lag: int) -> float:
    """Return the mean absolute difference between entries that are `lag` columns apart."""
    return float(np.abs(rows[:, lag:] - rows[:, :-lag]).mean())
