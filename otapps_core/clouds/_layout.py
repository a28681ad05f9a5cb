"""A set of clouds, laid out in memory as the kernels read it."""

from typing import Any

from numpy.typing import ArrayLike

from .._types import Floats, Floats32, Integers, Integers32
from ..checks import require_choice
from ..kernels.clouds._ground import CloudArrays
from ._validation import check_context, check_histograms, check_points

#: Each ground cost as (factor, take_root): factor · |x − y|², or the square root of that.
#: Between points of length 1, half the squared distance is the cosine distance.
_METRICS = {"euclidean": (1.0, True), "sqeuclidean": (1.0, False), "cosine": (0.5, False)}


class Layout:
    """The checked arrays behind a `Clouds`, whose arguments it takes.

    Attributes
    ----------
    points : float32 array of shape (n_points, n_dimensions)
        The table of points that the clouds share.
    weights, members, starts : arrays
        The clouds in CSR form: cloud i has positive `weights` on the points `members`, both in
        ``starts[i]:starts[i + 1]``.
    sizes : array of shape (n_clouds,)
        The number of points in each cloud.
    context : (vectors, shares) or None
        See `Clouds`.
    arrays : CloudArrays
        The kernels' view of all of these.
    """

    def __init__(self, points: ArrayLike, histograms: Any, metric: str, context: object) -> None:
        require_choice(metric, "metric", _METRICS)
        self.metric = metric
        self.points, self._squared_norms = check_points(points, metric)
        self.weights, self.members, self.starts = check_histograms(histograms, len(self.points))
        self.sizes: Integers = self.starts[1:] - self.starts[:-1]
        self.set_context(context)

    def __len__(self) -> int:
        return len(self.sizes)

    def set_context(self, context: object) -> None:
        """Replace the context. `arrays` is built anew, as a shallow copy may share the old one."""
        factor, take_root = _METRICS[self.metric]
        self.arrays = CloudArrays(
            self.points,
            self._squared_norms,
            self.starts,
            self.members,
            self.weights,
            factor,
            take_root,
        )
        self.context: tuple[Floats32, Floats] | None = None
        if context is not None:
            self.context = check_context(context, len(self))
            self.arrays.set_context(*self.context)

    def describe_space(self) -> str:
        """Return, in words, what two sets of clouds must have in common to be compared."""
        context = "no" if self.context is None else f"{self.context[0].shape[1]}-dimensional"
        return f"{self.points.shape[1]} dimensions, the {self.metric} metric and {context} context"

    def cloud(self, i: int) -> tuple[Integers32, Floats]:
        """Return the indices of cloud i's points, and its weights scaled to sum to 1."""
        span = slice(self.starts[i], self.starts[i + 1])
        weights = self.weights[span]
        return self.members[span], weights / weights.sum()
