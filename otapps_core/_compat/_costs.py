"""Costs and transport results from 0.1."""

from collections.abc import Callable
from typing import Any

from ..costs._neighbors import NeighborCost as NeighborCost
from ..solvers._result import GibbsPlan as GibbsPlan

STATE_UPGRADES: dict[str, Callable[[dict[str, Any]], dict[str, Any]]] = {}
