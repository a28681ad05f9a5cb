"""Checks of the shapes and the sets of indices that submodular costs are built from."""

import operator
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._types import Integers


def check_shape(shape: Sequence[int]) -> tuple[int, int]:
    """Return a cost matrix's shape as two ints, if it is two whole numbers of 1 or more."""
    try:
        n_rows, n_columns = map(operator.index, shape)
    except (TypeError, ValueError):
        n_rows = n_columns = 0  # which is refused below
    if min(n_rows, n_columns) < 1:
        raise ValueError(
            f"shape={shape!r:.40} must be the cost's: (rows, columns), each 1 or more."
        )
    return n_rows, n_columns


def check_index_sets(
    sets: Any, name: str, n_items: int, item_description: str
) -> tuple[Integers, Integers]:
    """Return sets of indices below `n_items` in CSR form, as the arrays (starts, members).

    Set k is ``members[starts[k]:starts[k + 1]]``. An error calls the argument `name`, and the
    things that are indexed `item_description`.
    """
    if not isinstance(sets, Iterable) or isinstance(sets, str | dict):
        raise TypeError(f"{name} is a {type(sets).__name__}. Pass a list of arrays of indices.")
    if isinstance(sets, np.ndarray) and sets.ndim == 2 and sets.dtype.kind in "iu":
        starts = np.arange(len(sets) + 1, dtype=np.int64) * sets.shape[1]
        members = sets.astype(np.int64, order="C").ravel()
    else:
        starts, members = _concatenate_sets(sets, name)

    if members.size and (members.min() < 0 or members.max() >= n_items):
        first_invalid = ((members < 0) | (members >= n_items)).argmax()
        invalid_set = np.searchsorted(starts, first_invalid, "right") - 1
        raise ValueError(
            f"{name}[{invalid_set}] holds {members[first_invalid]}, which is out of range: "
            f"{item_description} are numbered from 0 to {n_items - 1}."
        )
    return starts, members


def split_index_sets(starts: Integers, members: Integers) -> list[Integers]:
    """Return sets in CSR form as a list of arrays, each a view of `members`."""
    return np.split(members, starts[1:])[:-1]


def _concatenate_sets(sets: Iterable[Any], name: str) -> tuple[Integers, Integers]:
    """Return where each set of integers starts, and all of their members in one array."""
    arrays = [
        np.asarray(sorted(indices) if isinstance(indices, set | frozenset) else indices)
        for indices in sets
    ]
    for k, array in enumerate(arrays):
        # NumPy reads an empty list as floats, so an empty set may have any dtype.
        if array.ndim != 1 or (array.dtype.kind not in "iu" and array.size):
            raise ValueError(
                f"{name}[{k}] has shape {array.shape} and dtype {array.dtype}. Each must be a flat "
                "list of whole numbers; label_groups makes groups from labels, and np.flatnonzero "
                "from a mask."
            )
    starts = np.cumsum([0, *map(len, arrays)], dtype=np.int64)
    members = np.concatenate([np.empty(0), *arrays], dtype=np.int64, casting="unsafe")
    return starts, members
