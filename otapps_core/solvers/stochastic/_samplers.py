"""Distributions that are known only by drawing from them."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._types import Floats
from ..._validation import real_array, require_finite


def as_points(values: ArrayLike, name: str, dim: int) -> Floats:
    """Validate points, and return them as rows of `dim` coordinates. On a line they may be flat."""
    points = real_array(values, name, 1 if np.ndim(values) == 1 and dim == 1 else 2)
    require_finite(points, name)
    if points.ndim == 2 and points.shape[1] != dim:
        raise ValueError(f"{name} has shape {points.shape}. It needs rows of {dim} coordinates.")
    return np.asarray(points, np.float64).reshape(-1, dim)


class Sampler:
    """Calls ``source(n, rng)``, ``source(n)`` or SciPy's ``source.rvs``, and checks each answer."""

    def __init__(
        self, source: Any, name: str, rng: np.random.Generator, dim: int | None = None
    ) -> None:
        self._name = name
        self._dim = dim
        self._draw: Callable[[int], Any]
        if hasattr(source, "rvs"):
            self._draw = lambda n: source.rvs(size=n, random_state=rng)
        elif not callable(source):
            raise TypeError(
                f"{name} is a {type(source).__name__}. Pass a function (n, rng) that returns n "
                "points, or a SciPy distribution. For a fixed set of points, use sinkhorn or sag."
            )
        elif _takes_generator(source):
            self._draw = lambda n: source(n, rng)
        else:
            self._draw = source

    def __call__(self, n: int) -> Floats:
        """Draw n points, as rows. The first answer sets the dimension, if that was not given."""
        drawn = self._draw(n)
        shape = np.shape(drawn)
        dim = self._dim or (shape[1] if len(shape) == 2 and shape[1] else 1)
        if shape != (n, dim) and (shape, dim) != ((n,), 1):
            raise ValueError(
                f"{self._name} returned shape {shape} when asked for {n} points. It must be "
                f"({n}, {self._dim or 'dimensions'}), with a point in each row."
            )
        self._dim = dim
        return as_points(drawn, f"{self._name}'s sample", dim)


def _takes_generator(function: Callable[..., Any]) -> bool:
    """Return whether a function's second argument is required, or is named like a generator."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return False
    if len(parameters) < 2 or parameters[1].kind > inspect.Parameter.POSITIONAL_OR_KEYWORD:
        return False
    second = parameters[1]
    return second.default is second.empty or second.name in ("rng", "random_state", "generator")
