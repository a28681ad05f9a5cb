"""Dual potentials in a Gaussian kernel's RKHS, exactly or by random Fourier features."""

import copy
from abc import ABC, abstractmethod
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..._pool import split
from ..._types import Floats, Floats32, Reals
from ...pickling import State
from ._samplers import as_points

#: The penalty of the first fit. More is smoother, and further from the pilot's potentials.
_RIDGE = 0.03


class Potential(ABC):
    """A fixed quadratic trend, which carries the tails, plus a sum of kernels.

    Points are centred and divided by the bandwidth, so the kernel is exp(−|x − x'|²). Users call
    these objects, so every other member is private. Pickles store the attributes by name.
    """

    _weights: Reals
    #: The running mean of the weights over the steps.
    _mean: Reals

    def __init__(self, points: Floats, bandwidth: float) -> None:
        self._centre = points.mean(axis=0)
        self._bandwidth = bandwidth
        scaled = self._scaled(points)
        #: A kernel's mean over the points. Steps are divided by it, so that any width is as quick.
        self._overlap = float(_gram(scaled, scaled).mean()) + 0.01
        self._trend: Reals = np.zeros(2 * points.shape[1] + 1)

    @abstractmethod
    def _features(self, scaled: Floats) -> Floats32:
        """Return the value of each basis function at each scaled point."""

    @abstractmethod
    def _add_kernels(self, scaled: Floats, coefficients: Reals) -> None:
        """Add a kernel at each scaled point, times its coefficient."""

    def __call__(self, x: ArrayLike) -> Floats:
        """Return the potential at each row of `x`."""
        scaled = self._scaled(as_points(x, "x", len(self._centre)))
        weights = self._weights.astype(np.float32)
        parts = split(len(scaled), 16 + (1 << 17) // (len(weights) + 1))
        kernel_sums = [self._features(scaled[part]) @ weights for part in parts]
        return _trend_features(scaled) @ self._trend + np.concatenate([np.empty(0), *kernel_sums])

    def _scaled(self, x: Floats) -> Floats:
        """Centre points, and divide them by the bandwidth."""
        return (x - self._centre) / self._bandwidth

    def _fit(self, x: Floats, values: Floats) -> None:
        """Fit the trend to some values, and then its residuals by kernel ridge regression."""
        scaled = self._scaled(x)
        self._trend, residuals = _fit_trend(scaled, values)
        gram = _gram(scaled, scaled).astype(np.float64) + _RIDGE * np.eye(len(scaled))
        self._add_kernels(scaled, np.linalg.solve(gram, residuals))
        self._mean = self._weights.copy()

    def _step(self, x: Floats, increments: Floats, averaging_rate: float) -> None:
        """Take a gradient step at some points, and move the running mean towards the result."""
        self._add_kernels(self._scaled(x), increments / self._overlap)
        mean = np.pad(self._mean, (0, len(self._weights) - len(self._mean)))
        self._mean = mean + averaging_rate * (self._weights - mean)

    def _averaged(self) -> Self:
        """Return the potential whose weights are the running mean."""
        averaged = copy.copy(self)
        averaged._weights = self._mean
        return averaged


class KernelPotential(Potential):
    """An exact kernel expansion. Every sample stays in it, so each step costs more."""

    def __init__(self, points: Floats, bandwidth: float) -> None:
        super().__init__(points, bandwidth)
        self._points = points[:0]
        self._weights = np.empty(0)

    def _features(self, scaled: Floats) -> Floats32:
        return _gram(scaled, self._points)

    def _add_kernels(self, scaled: Floats, coefficients: Reals) -> None:
        self._points = np.vstack([self._points, scaled])
        self._weights = np.append(self._weights, coefficients)


class FourierPotential(Potential):
    """An expansion in random Fourier features, whose inner product approximates the kernel."""

    def __init__(
        self, points: Floats, bandwidth: float, n_features: int, rng: np.random.Generator
    ) -> None:
        super().__init__(points, bandwidth)
        n_frequencies = (n_features + 1) // 2
        self._frequencies = rng.normal(0, 2**0.5, (points.shape[1], n_frequencies))
        self._weights = np.zeros(2 * n_frequencies)

    def _features(self, scaled: Floats) -> Floats32:
        angles = (scaled @ self._frequencies).astype(np.float32)
        return np.hstack([np.cos(angles), np.sin(angles)]) * np.float32(angles.shape[1] ** -0.5)

    def _add_kernels(self, scaled: Floats, coefficients: Reals) -> None:
        self._weights = self._weights + coefficients @ self._features(scaled)

    def _fit(self, x: Floats, values: Floats) -> None:
        scaled = self._scaled(x)
        self._trend, residuals = _fit_trend(scaled, values)
        features = self._features(scaled).astype(np.float64)
        gram = features.T @ features + _RIDGE * np.eye(features.shape[1])
        self._weights = np.linalg.solve(gram, residuals @ features)
        self._mean = self._weights


def to_state(potential: Potential) -> State:
    """Return a potential as plain data, for a pickle."""
    return {name.lstrip("_"): value for name, value in vars(potential).items()}


def from_state(state: State) -> Potential:
    """Undo `to_state`."""
    potential = object.__new__(FourierPotential if "frequencies" in state else KernelPotential)
    vars(potential).update({f"_{name}": value for name, value in state.items()})
    return potential


def choose_bandwidth(points: Floats, values: Floats) -> float:
    """Return the bandwidth, of a few shares of the points' radius, with the best prediction."""
    radius = float(np.sqrt(points.var(axis=0).sum())) or 1.0
    scaled = (points - points.mean(axis=0)) / radius
    _, residuals = _fit_trend(scaled, values)

    def leave_one_out_error(share: float) -> float:
        gram = _gram(scaled / share, scaled / share)
        inverse = np.linalg.inv(gram + _RIDGE * np.eye(len(scaled)))
        return float(np.abs(inverse @ residuals / inverse.diagonal()).mean())

    return radius * min((1, 0.5, 0.25), key=leave_one_out_error)


def _fit_trend(points: Floats, values: Floats) -> tuple[Reals, Floats]:
    """Fit a quadratic trend by least squares, and return its coefficients and the residuals."""
    features = _trend_features(points)
    coefficients = np.linalg.lstsq(features, values, rcond=None)[0]
    return coefficients, values - features @ coefficients


def _trend_features(points: Floats) -> Floats:
    """Return a constant, each coordinate, and each coordinate's square."""
    return np.column_stack([np.ones(len(points)), points, points * points])


def _gram(x: Floats, y: Floats) -> Floats32:
    """Return exp(−|x − y|²) for each pair of rows, in float32 and never subnormal."""
    left = np.column_stack([2 * x, -(x * x).sum(axis=1), np.ones(len(x))]).astype(np.float32)
    right = np.column_stack([y, np.ones(len(y)), -(y * y).sum(axis=1)]).astype(np.float32)
    exponents = left @ right.T
    return np.exp(np.maximum(exponents, -40, out=exponents), out=exponents)
