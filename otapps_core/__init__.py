"""Optimal transport solvers for the CPU: arrays in, arrays out."""

from ._machine import RuntimeInfo, runtime_info
from .clouds._clouds import Clouds
from .costs._grid import GridCost
from .costs._neighbours import NeighborCost
from .costs._points import PointCost
from .solvers._barycenter import Barycenter, barycenter
from .solvers._exact import exact, exact_batch
from .solvers._gradients import Gradients, sinkhorn_gradients, sinkhorn_vjp
from .solvers._jacobians import (
    BarycenterJacobian,
    SinkhornJacobian,
    barycenter_jacobian,
    sinkhorn_jacobian,
)
from .solvers._result import ConvergenceWarning, Transport
from .solvers._sinkhorn import sinkhorn, sinkhorn_batch, sinkhorn_divergence
from .solvers._unrolled import UnrolledBarycenter

__all__ = [
    "Barycenter",
    "BarycenterJacobian",
    "Clouds",
    "ConvergenceWarning",
    "Gradients",
    "GridCost",
    "NeighborCost",
    "PointCost",
    "RuntimeInfo",
    "SinkhornJacobian",
    "Transport",
    "UnrolledBarycenter",
    "barycenter",
    "barycenter_jacobian",
    "exact",
    "exact_batch",
    "runtime_info",
    "sinkhorn",
    "sinkhorn_batch",
    "sinkhorn_divergence",
    "sinkhorn_gradients",
    "sinkhorn_jacobian",
    "sinkhorn_vjp",
]
