"""A summary of a set of colours that can be mixed linearly with others."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._types import Floats, Integers, Pixels, Vectors

#: The lightnesses at which histograms and tone curves are tabulated.
KNOTS = np.linspace(0, 100, 33)
N_KNOTS = len(KNOTS)
KNOT_STEP = float(KNOTS[1])


def locate(lightness: Pixels) -> tuple[Integers, Pixels]:
    """Return the knot below each lightness, and the share of the way from it to the next."""
    steps = (lightness / KNOT_STEP).clip(0, N_KNOTS - 1)
    lower = steps.astype(np.int64).clip(max=N_KNOTS - 2)
    return lower, steps - lower.astype(steps.dtype)


def gaussian_window(knots: Floats, width: float) -> Floats:
    """Return the Gaussian weight between each two knots."""
    return np.exp(-0.5 * ((knots[:, None] - knots) / width) ** 2)


def quantile(histogram: Floats, share: float) -> float:
    """Return the lightness below which this share of a histogram lies."""
    return float(np.interp(share, np.cumsum(histogram + 1e-12) - histogram / 2, KNOTS))


@dataclass(frozen=True)
class ColorStatistics:
    """For each of n sets of colours, a histogram of lightness and the moments of a and b.

    Every number is a mean over the set, so a weighted mean of rows describes a mixture of sets.
    """

    #: Each row is the histogram, the sums of a and of b in its bins, and the means of a², ab and
    #: b².
    rows: Floats

    @classmethod
    def of(cls, colors: Vectors, groups: Integers, weights: Vectors) -> Self:
        """Summarize weighted CIELAB colours, with one row for each group."""
        lightness, a, b = np.ascontiguousarray(colors.T, np.float64)
        totals = np.bincount(groups, weights)
        size = len(totals) * N_KNOTS
        lower, fraction = locate(lightness)
        bins = groups * N_KNOTS + lower
        upper_weights = weights * fraction
        lower_weights = weights - upper_weights
        columns = []
        for values in (1.0, a, b):
            sums = np.bincount(bins, lower_weights * values, size)
            sums[1:] += np.bincount(bins, upper_weights * values, size)[:-1]
            columns.append(sums.reshape(-1, N_KNOTS))
        for product in (a * a, a * b, b * b):
            columns.append(np.bincount(groups, weights * product)[:, None])
        return cls(np.hstack(columns) / totals[:, None])

    def mixed(self, weights: Floats) -> Self:
        """Return the statistics of mixtures of the sets. Each row of `weights` sums to 1."""
        return type(self)(np.atleast_2d(weights) @ self.rows)

    @property
    def histograms(self) -> Floats:
        """The share of each set at each knot, with shape (n, knots)."""
        return self.rows[:, :N_KNOTS]

    @property
    def chroma_sums(self) -> Floats:
        """Each knot's share of a set times its mean a and b, with shape (n, knots, 2)."""
        return self.rows[:, N_KNOTS:-3].reshape(-1, 2, N_KNOTS).transpose(0, 2, 1)

    @property
    def chroma_products(self) -> Floats:
        """The mean outer product of (a, b) with itself, with shape (n, 2, 2)."""
        return self.rows[:, [-3, -2, -2, -1]].reshape(-1, 2, 2)

    def root_mean_square_chroma(self) -> float:
        """Return how colourful the first set is. It is 0 for black and white."""
        return float(np.sqrt(np.trace(self.chroma_products[0])))
