"""Opens 0.1's pickles of the entropic, Gibbs and stochastic solvers' objects.

Each upgrade takes an object's raw attributes and returns its state in format version 1.
"""

from collections.abc import Callable
from typing import Any

from . import _kernels

_State = dict[str, Any]
_VERSION_1 = {"format version": 1}


def __getattr__(name: str) -> Any:
    """Return a public class for a module that has moved here, importing it only when asked."""
    if name not in ("LossEstimate", "SinkhornOracle", "UnrolledBarycenter"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    import otapps_core

    return getattr(otapps_core, name)


def _upgrade_unrolled_barycenter(state: _State) -> _State:
    """Replace the kernel by the cost and reg that it was built from."""
    state["cost"], state["reg"] = _kernels.cost_and_reg(state.pop("_kernel"))
    for name in ("n_steps", "dtype", "threads"):
        state[name] = state.pop(f"_{name}")
    return state | _VERSION_1


def _upgrade_sinkhorn_oracle(state: _State) -> _State:
    """Replace the kernel by its cost, and keep the warm start."""
    # The oracle's own `_cost` was the caller's matrix, which may have been overwritten since. The
    # kernel held the copy that gave the answers.
    del state["_cost"]
    state["cost"], _ = _kernels.cost_and_reg(state.pop("_kernel"))
    for name in ("b", "reg", "f"):
        state[name] = state.pop(f"_{name}")
    return state | _VERSION_1


STATE_UPGRADES: dict[str, Callable[[_State], _State]] = {
    "SinkhornOracle": _upgrade_sinkhorn_oracle,
    "UnrolledBarycenter": _upgrade_unrolled_barycenter,
}
