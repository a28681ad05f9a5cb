"""Opens the pickles of earlier releases. Nothing else in this package knows their formats.

Pickles from 0.1 name private modules that have since moved, and hold an object's attributes as
they were, with no format version.
"""

import importlib
from typing import Any

#: A module that is gone, and the one that has its classes or their stand-ins.
MOVED_MODULES = {
    "otapps_core.costs._base": "otapps_core._compat._costs",
    "otapps_core.costs._kernels": "otapps_core._compat._kernels",
    "otapps_core.costs._neighbours": "otapps_core._compat._kernels",
    "otapps_core.solvers._barycenter": "otapps_core",
    "otapps_core.solvers._continuous": "otapps_core",
    "otapps_core.solvers._entropic_result": "otapps_core._compat._costs",
    "otapps_core.solvers._functions": "otapps_core.solvers.stochastic._rkhs",
    "otapps_core.solvers._gibbs": "otapps_core",
    "otapps_core.solvers._gibbs_theory": "otapps_core",
    "otapps_core.solvers._gradients": "otapps_core",
    "otapps_core.solvers._jacobians": "otapps_core",
    "otapps_core.solvers._oracles": "otapps_core._compat._solvers",
    "otapps_core.solvers._result": "otapps_core._compat._costs",
    "otapps_core.solvers._semi_discrete": "otapps_core.solvers.stochastic._semi_discrete",
    "otapps_core.solvers._structured": "otapps_core",
    "otapps_core.solvers._unrolled": "otapps_core._compat._solvers",
}

#: The modules here. Each has `STATE_UPGRADES`, from a public class's name to its function.
_UPGRADE_MODULES = ("_costs", "_solvers", "_submodular")


def upgrade_state(class_name: str, state: dict[str, Any]) -> dict[str, Any]:
    """Return the state of an older pickle of this public class as today's class takes it."""
    for name in _UPGRADE_MODULES:
        upgrades = importlib.import_module(f"{__name__}.{name}").STATE_UPGRADES
        if class_name in upgrades:
            return upgrades[class_name](dict(state))
    return state
