"""Applying a map of the unit cube, held as a table, to very many points."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._pool import run_tasks, split
from ._validation import real_array, reject_entry
from .checks import require_memory
from .kernels._lookup import interpolate

#: The value that stands for the far side of the cube, in each type that is taken.
FULL_SCALE = {"uint8": 255, "uint16": 65535, "float32": 1, "float64": 1}
#: More points to a task means less overhead, but larger temporary arrays.
_POINTS_PER_TASK = 1 << 17


def lookup_3d(
    table: ArrayLike,
    values: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    n_jobs: int | None = None,
) -> NDArray[Any]:
    """Map points of the unit cube through a table, by tetrahedral interpolation.

    Parameters
    ----------
    table : array of shape (n, n, n, 3)
        Where the point (i, j, k) / (n − 1) goes, within the cube.
    values : array of shape (..., 3 or more)
        Types uint8 and uint16 span the cube with their range; float32 and float64 are clipped to
        it. Further channels are copied. The result has the same shape and dtype.
    weights : array of shape (...), optional
        The share of the way, from 0 to 1, that each point moves. By default, all the way.
    n_jobs : int, optional
        The number of threads. The default is every CPU.

    Returns
    -------
    array
        The mapped points.

    Raises
    ------
    ValueError
        If a shape or dtype is wrong, a value is not finite, or the table or the weights leave
        [0, 1].

    Examples
    --------
    >>> import numpy as np
    >>> negative = 1 - np.indices((2, 2, 2)).transpose(1, 2, 3, 0)
    >>> lookup_3d(negative, np.uint8([[255, 55, 0]]))
    array([[  0, 200, 255]], dtype=uint8)
    """
    nodes = real_array(table, "table", 4)
    points = np.asarray(values)
    _check_table(nodes)
    check_points(points, weights, "values")
    require_memory(points.nbytes, "The mapped values", "Map them a part at a time.")
    packed_table = _pack_table(nodes, FULL_SCALE[points.dtype.name])
    rows = points.reshape(-1, points.shape[-1])
    flat_weights = None if weights is None else real_array(np.ravel(weights), "weights", 1)
    out = np.empty(rows.shape, points.dtype.name)

    def map_chunk(part: slice) -> None:
        # Values are checked here, a chunk at a time, while they are in cache.
        chunk = np.ascontiguousarray(rows[part], out.dtype)
        if chunk.dtype.kind == "f" and not np.isfinite(chunk).all():
            raise reject_entry(points, ~np.isfinite(points), "values", "They must be finite.")
        chunk_weights = None
        if flat_weights is not None:
            chunk_weights = np.ascontiguousarray(flat_weights[part], np.float32)
            require_unit_interval(chunk_weights, "weights")
        interpolate(packed_table, len(nodes), chunk, chunk_weights, out[part])

    run_tasks(map_chunk, split(len(rows), _POINTS_PER_TASK), n_jobs)
    return out.reshape(points.shape)


def _check_table(nodes: NDArray[Any]) -> None:
    """Raise unless the table is a cube of points that lie in the unit cube."""
    size = len(nodes)
    if nodes.shape != (size, size, size, 3) or size < 2:
        raise ValueError(f"table has shape {nodes.shape}. It must be (n, n, n, 3), with n ≥ 2.")
    require_unit_interval(nodes, "table")


def check_points(points: NDArray[Any], weights: ArrayLike | None, name: str) -> None:
    """Raise unless the points have a known dtype, three channels or more, and a weight each."""
    if points.dtype.name not in FULL_SCALE or not points.ndim or points.shape[-1] < 3:
        raise ValueError(
            f"{name} has shape {points.shape} and dtype {points.dtype}. It needs a last axis of 3 "
            f"or more, and one of these types: {', '.join(FULL_SCALE)}."
        )
    if weights is not None and np.shape(weights) != points.shape[:-1]:
        raise ValueError(f"weights has shape {np.shape(weights)}, not {points.shape[:-1]}.")


def _pack_table(nodes: NDArray[Any], full_scale: int) -> NDArray[np.float32]:
    """Return the table flat and times `full_scale`, with each node padded to four floats."""
    packed = np.zeros((len(nodes) ** 3, 4), np.float32)
    packed[:, :3] = full_scale * nodes.reshape(-1, 3).astype(np.float64)
    return packed.ravel()


def require_unit_interval(array: NDArray[Any], name: str) -> None:
    """Raise unless every entry is from 0 to 1."""
    if not 0 <= array.min() <= array.max() <= 1:
        raise ValueError(f"{name} spans {array.min():g} to {array.max():g}. It must be in [0, 1].")
