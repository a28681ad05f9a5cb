"""Opens 0.1's pickles of submodular costs and point clouds.

Those pickles also name two private objects, which must stay where they are or get a stand-in:
`submodular._concave._evaluate`, and `clouds._layout.Layout`, which they call with its arguments.
"""

from collections.abc import Callable
from typing import Any

_State = dict[str, Any]

#: The attributes that 0.1's `GroupCost` computed from its matrix, groups and concave function.
_DERIVED = ("_overlaps", "_linear", "_weight", "_owner", "_slope", "_function", "_knees")


def _upgrade_group_cost(state: _State) -> _State:
    """Give the groups their stored names, and drop what is computed again on loading."""
    state["starts"] = state.pop("_starts")
    state["entries"] = state.pop("_entry")
    kept = {name: value for name, value in state.items() if name not in _DERIVED}
    return kept | {"format version": 1}


STATE_UPGRADES: dict[str, Callable[[_State], _State]] = {"GroupCost": _upgrade_group_cost}
