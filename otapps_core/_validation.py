"""Checks of arrays, made once at the public boundary. `checks` has those of settings."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._types import Floats

#: Totals closer than this differ by rounding, float32's included.
MASS_TOLERANCE = 1e-5


def real_array(values: ArrayLike, name: str, ndim: int | None) -> NDArray[Any]:
    """Return `values` as an array of real numbers, in its own dtype, without a needless copy.

    An `ndim` of None allows any number of dimensions.
    """
    if type(values) is not np.ndarray:
        if hasattr(values, "toarray"):
            raise TypeError(
                f"{name} is sparse, which leaves its missing entries unclear. "
                f"Pass {name}.toarray() if they are zeros."
            )
        if np.ma.isMaskedArray(values) and np.ma.getmaskarray(values).any():
            raise ValueError(f"{name} has masked entries. Fill them first, with .filled(value).")
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} has dtype {array.dtype}. It must hold real numbers.")
    if ndim is not None and array.ndim != ndim:
        raise ValueError(f"{name} has shape {array.shape}. It must be {ndim}-dimensional.")
    return array


def kernel_array(array: NDArray[Any]) -> Floats:
    """Return an array as contiguous float64, without a needless copy."""
    return np.ascontiguousarray(array, np.float64)


def reject_entry(array: NDArray[Any], bad: NDArray[np.bool_], name: str, rule: str) -> ValueError:
    """Return an error that names the first entry of `array` marked in `bad`."""
    where = np.unravel_index(np.argmax(bad), bad.shape)
    return ValueError(f"{name}[{', '.join(map(str, where))}] is {array[where]}. {rule}")


def require_finite(array: NDArray[Any], name: str) -> None:
    """Raise a ValueError that names the first NaN or infinite entry, if there is one."""
    is_finite = np.isfinite(array)
    if not is_finite.all():
        raise reject_entry(array, ~is_finite, name, "Every entry must be finite.")


def _sized_weights(values: ArrayLike, name: str, size: int, axis: str) -> Floats:
    """Return one side's weights as contiguous float64, or raise unless there are `size` of them."""
    weights = kernel_array(real_array(values, name, 1))
    if len(weights) != size:
        raise ValueError(
            f"{name} has {len(weights)} weights but the cost has {size} {axis}. "
            "The cost's shape must be (len(a), len(b))."
        )
    return weights


def unchecked_weights(values: ArrayLike | None, name: str, size: int, axis: str) -> Floats | None:
    """Check only the dtype and the shape of weights, for a kernel that checks their numbers."""
    return None if values is None else _sized_weights(values, name, size, axis)


def histogram(values: ArrayLike, name: str, size: int, axis: str) -> tuple[Floats, float]:
    """Check one side's weights, and return them as contiguous float64, with their total.

    `axis` is "rows" or "columns", of which the cost has `size`.
    """
    weights = _sized_weights(values, name, size, axis)
    # A NaN fails the comparison with 0, and an infinity shows in the sum.
    total = float(weights.sum()) if weights.min() >= 0 else math.nan
    if not math.isfinite(total):
        bad = ~np.isfinite(weights) | (weights < 0)
        raise reject_entry(weights, bad, name, "Weights must be finite and not negative.")
    if total == 0:
        raise ValueError(f"{name} is all zeros, so there is nothing to move. Give it some mass.")
    return weights, total


def marginals(
    a: ArrayLike | None, b: ArrayLike | None, shape: tuple[int, ...], balanced: bool = True
) -> tuple[Floats, Floats]:
    """Check both sides' weights against the cost's shape, and return them as float64.

    If `balanced`, the totals must agree to within rounding, and None stands for uniform weights
    with the other side's total. Otherwise, or if both are None, uniform weights sum to 1.
    """
    n, m = shape
    if n == 0 or m == 0:
        raise ValueError(f"The cost has shape {shape}. Each side needs at least one point.")
    source = target = None
    supply = demand = 1.0
    if a is not None:
        source, supply = histogram(a, "a", n, "rows")
    if b is not None:
        target, demand = histogram(b, "b", m, "columns")
    if source is None:
        supply = demand if balanced else 1.0
        source = np.full(n, supply / n)
    if target is None:
        demand = supply if balanced else 1.0
        target = np.full(m, demand / m)
    if balanced and abs(supply - demand) > MASS_TOLERANCE * max(supply, demand):
        raise ValueError(
            f"a sums to {supply:.9g} but b sums to {demand:.9g}. "
            "Transport keeps mass, so divide each by its sum; or use partial or unbalanced, which "
            "can leave some behind."
        )
    return source, target


def simplex_rows(values: ArrayLike, name: str, size: int, what: str) -> Floats:
    """Check a matrix of non-negative weights, and return a copy whose rows each sum to 1.

    A row must have `size` entries: one for each `what`, as the error message puts it.
    """
    rows = np.array(real_array(values, name, 2), np.float64, order="C")
    if rows.shape[1] != size or not rows.size:
        raise ValueError(
            f"{name} has shape {rows.shape}. It needs rows of {size} entries, one for each {what}."
        )
    bad = ~((rows >= 0) & (rows < math.inf))
    if bad.any():
        raise reject_entry(rows, bad, name, "Weights must be finite and not negative.")
    totals = rows.sum(axis=1)
    if not totals.all():
        raise ValueError(f"{name}[{totals.argmin()}] is all zeros. Give it some mass.")
    rows /= totals[:, None]
    return rows
