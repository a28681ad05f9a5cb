"""The Fujishige–Wolfe algorithm: projection on a polytope known only by its farthest vertices."""

from collections.abc import Callable

import numpy as np

from .._types import Floats
from ._base import is_projection

#: Directions of the affine hull whose singular values are below this share count as dependent.
_RANK_TOLERANCE = 1e-12


class WolfeProjector:
    """Projects points on a polytope, given `find_vertex`: its farthest vertex in any direction.

    The iterate is a convex combination of a few vertices, which Wolfe calls the corral. The corral
    is kept between projections, as a warm start for the next.
    """

    def __init__(self, find_vertex: Callable[[Floats], Floats], first_vertex: Floats) -> None:
        self._find_vertex = find_vertex
        self._vertices = first_vertex[None]
        self._weights = np.ones(1)

    def project(self, point: Floats, tol: float, max_cycles: int) -> tuple[Floats, bool]:
        """Return the nearest point found in `max_cycles` major cycles, and whether it met `tol`.

        A major cycle adds to the corral the vertex that is farthest towards `point`.
        """
        nearest = self._run_minor_cycles(point)
        for _ in range(max_cycles):
            residual = point - nearest
            vertex = self._find_vertex(residual)
            if is_projection(residual, nearest, vertex, tol):
                return nearest, True
            self._vertices = np.vstack([self._vertices, vertex])
            self._weights = np.append(self._weights, 0)
            nearest = self._run_minor_cycles(point)
        return nearest, False

    def _run_minor_cycles(self, point: Floats) -> Floats:
        """Drop vertices until the projection of `point` on their affine hull is among them.

        Return that projection, which is then a convex combination of the corral.
        """
        while len(self._weights) > 1:
            affine_weights = self._affine_projection_weights(point)
            if (affine_weights > 0).all():
                self._weights = affine_weights
                break
            self._step_and_drop_vertex(affine_weights)
        return self._weights @ self._vertices

    def _affine_projection_weights(self, point: Floats) -> Floats:
        """Return the weights of the point nearest to `point` in the corral's affine hull.

        They sum to 1, and may be negative.
        """
        from scipy.linalg import lstsq

        origin = self._vertices[0]
        edges = self._vertices[1:] - origin
        edge_weights = lstsq(
            edges.T, point - origin, _RANK_TOLERANCE, lapack_driver="gelsy", check_finite=False
        )[0]
        return np.append(1 - edge_weights.sum(), edge_weights)

    def _step_and_drop_vertex(self, target_weights: Floats) -> None:
        """Move the weights towards `target_weights` until one reaches 0, and drop its vertex."""
        weights = self._weights
        blocking = np.flatnonzero(target_weights <= 0)
        steps_to_zero = weights[blocking] / (weights[blocking] - target_weights[blocking] + 1e-300)
        new_weights = weights + steps_to_zero.min() * (target_weights - weights)

        is_kept = np.arange(len(weights)) != blocking[steps_to_zero.argmin()]
        self._vertices = self._vertices[is_kept]
        self._weights = new_weights[is_kept].clip(0)
        self._weights /= self._weights.sum()
