"""Optimal transport solvers for the CPU: arrays in, arrays out."""

from ._machine import RuntimeInfo, runtime_info
from .clouds._clouds import Clouds
from .costs._grid import GridCost
from .costs._points import PointCost
from .solvers._exact import exact, exact_batch
from .solvers._result import Transport

__all__ = [
    "Clouds",
    "GridCost",
    "PointCost",
    "RuntimeInfo",
    "Transport",
    "exact",
    "exact_batch",
    "runtime_info",
]
