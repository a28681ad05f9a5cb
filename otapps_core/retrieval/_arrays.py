"""Checks of arrays that a kernel will index by, whether from a user or from a file."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .._types import Integers
from .._validation import real_array, reject_entry


def checked_array(
    values: ArrayLike,
    name: str,
    dtype: DTypeLike,
    shape: tuple[int | None, ...],
    low: float | None = None,
    high: float = np.inf,
) -> NDArray[Any]:
    """Return `values` as a contiguous, aligned array of this dtype, copied only if need be.

    It must have this shape, in which None is any length. If `low` is given, its entries must be
    from `low` to `high`.
    """
    array = real_array(values, name, len(shape))
    lengths = zip(shape, array.shape, strict=True)
    if any(expected not in (None, actual) for expected, actual in lengths):
        raise ValueError(f"{name} has shape {array.shape}, where the other arrays need {shape}.")
    if array.size and array.dtype.kind == "f" and np.dtype(dtype).kind != "f":
        raise TypeError(f"{name} has dtype {array.dtype}. It must hold whole numbers.")
    if low is not None and array.size and not low <= array.min() <= array.max() <= high:
        bad = ~((array >= low) & (array <= high))
        raise reject_entry(array, bad, name, f"It must be from {low} to {high}.")
    return np.require(array, dtype, ("C", "A"))


def checked_offsets(values: ArrayLike, name: str, total: int) -> Integers:
    """Return the offsets of runs of entries, as in CSR, if they rise from 0 to `total`."""
    starts = checked_array(values, name, np.int64, (None,))
    if not (len(starts) and starts[0] == 0 and starts[-1] == total):
        raise ValueError(f"{name} must rise from 0 to {total}, the number of entries.")
    if (starts[1:] < starts[:-1]).any() or np.diff(starts).max(initial=0) >= 1 << 31:
        raise ValueError(f"{name} must rise, by steps of under 2**31.")
    return starts
