"""The concave functions that discount a group's cost."""

import functools
import numbers
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._types import Floats
from ..checks import require_amount
from ..pickling import Versioned

#: A user's function is tested from 0 up to each of these shares of the largest group's cost. The
#: short ranges show a bend near 0 that the whole range would step over.
_TESTED_RANGES = np.geomspace(1e-3, 1, 4)
_SAMPLES_PER_RANGE = 513


@dataclass(frozen=True)
class Threshold(Versioned):
    """A discount that charges full price up to a knee α, and a lower rate beyond it.

    The function is g(x) = slope · x + (1 − slope) · min(x, α). Either argument at 1 gives no
    discount.

    Parameters
    ----------
    fraction : float, default=0.2
        The knee α, as a share of the group's total cost.
    slope : float, default=0.1
        The share of the price that is paid beyond the knee, from 0 to 1.

    Examples
    --------
    >>> Threshold(0.2, 0.5)([1, 2, 4], total=10)
    array([1., 2., 3.])
    """

    fraction: float = 0.2
    slope: float = 0.1

    def __post_init__(self) -> None:
        require_amount(self.fraction, "fraction")
        if not isinstance(self.slope, numbers.Real) or not 0 <= self.slope <= 1:
            raise ValueError(
                f"slope={self.slope!r} must be from 0 to 1. Above 1 the cost is not concave, and "
                "below 0 it falls."
            )

    def __call__(self, x: ArrayLike, total: float) -> Floats:
        """Return the discounted cost g(x).

        Parameters
        ----------
        x : array-like
            Costs before the discount.
        total : float
            The sum of all of the group's costs.

        Returns
        -------
        ndarray
            The costs after the discount, in the shape of `x`.
        """
        costs = np.asarray(x, np.float64)
        knee = self.fraction * total
        return self.slope * costs + (1 - self.slope) * np.minimum(costs, knee)


@dataclass(frozen=True)
class SquareRoot(Versioned):
    """A discount that charges full price up to a knee α, and 2√(αx) − α for an x beyond it.

    Parameters
    ----------
    fraction : float, default=0.2
        The knee α, as a share of the group's total cost. At 1 there is no discount.

    Examples
    --------
    >>> SquareRoot(0.1)([1, 4, 9], total=10)
    array([1., 3., 5.])
    """

    fraction: float = 0.2

    def __post_init__(self) -> None:
        require_amount(self.fraction, "fraction")

    def __call__(self, x: ArrayLike, total: float) -> Floats:
        """Return the discounted cost g(x).

        Parameters
        ----------
        x : array-like
            Costs before the discount.
        total : float
            The sum of all of the group's costs.

        Returns
        -------
        ndarray
            The costs after the discount, in the shape of `x`.
        """
        costs = np.asarray(x, np.float64)
        knee = self.fraction * total
        return np.where(costs <= knee, costs, 2 * np.sqrt(knee * costs) - knee)


def check_concave(
    function: Callable[[Floats], ArrayLike], group_totals: Floats
) -> Callable[[Floats], Floats]:
    """Test that a user's function is 0 at 0, never falls and is concave, up to the largest total.

    Return the function, wrapped so that each of its later results is checked too.
    """
    evaluate = functools.partial(_evaluate, function)
    largest_total = group_totals.max(initial=0)
    value_at_zero, largest_value = evaluate(np.array([0, largest_total]))
    if value_at_zero != 0:
        raise ValueError(
            f"concave(0) is {value_at_zero:g}. An empty set must cost 0: subtract that."
        )
    rounding_error = 1e-10 * abs(largest_value) + 1e-15
    for range_end in _TESTED_RANGES * largest_total:
        x = np.linspace(0, range_end, _SAMPLES_PER_RANGE)
        _require_rising_and_concave(x, evaluate(x), rounding_error)
    return evaluate


def _require_rising_and_concave(x: Floats, values: Floats, rounding_error: float) -> None:
    """Raise ValueError if a function's `values` at evenly spaced `x` fall or bend upwards."""
    increments = np.diff(values)
    falls = increments < -rounding_error
    if falls.any():
        raise ValueError(f"concave falls near {x[falls.argmax()]:.3g}. It must never fall.")
    bends_up = np.diff(increments) > rounding_error
    if bends_up.any():
        raise ValueError(
            f"concave is not concave: its slope rises near {x[bends_up.argmax() + 1]:.3g}, so the "
            "cost is not submodular. Use Threshold, SquareRoot, or a slope that never rises."
        )


def _evaluate(function: Callable[[Floats], ArrayLike], x: Floats) -> Floats:
    """Return a user's ``function(x)`` as float64, if it is one finite number for each entry."""
    try:
        values = np.ascontiguousarray(function(x), np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"concave failed on an array ({error}). Write it with NumPy, as np.sqrt is."
        ) from None
    if values.shape != x.shape or not np.isfinite(values).all():
        raise ValueError("concave must return one finite number for each entry of its array.")
    return values
