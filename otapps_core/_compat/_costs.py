"""The classes that 0.1's pickles of costs and transport results name."""

from collections.abc import Callable
from typing import Any

from ..costs import _dense
from ..solvers._plans import DensePlan as DensePlan
from ..solvers._plans import GibbsPlan as GibbsPlan
from ..solvers._plans import SparsePlan
from ..solvers._transport import Transport as Transport

Shipments = SparsePlan


class DenseCost(_dense.DenseCost):
    """The matrix inside an entropic plan or a kernel, which 0.1 kept as `_matrix`."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__init__(state["_matrix"])


def _upgrade_grid(state: dict[str, Any]) -> dict[str, Any]:
    """Give a grid from before it had a spacing and a metric the squared distance in pixels."""
    return {"spacing": (1.0,) * len(state["grid_shape"]), "metric": "sqeuclidean"} | state


STATE_UPGRADES: dict[str, Callable[[dict[str, Any]], dict[str, Any]]] = {"GridCost": _upgrade_grid}
