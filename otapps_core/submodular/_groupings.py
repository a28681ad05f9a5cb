"""Builders of the groups of a `GroupCost`: lists of flat indices into an n × m matrix."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._types import Floats, Integers
from ..checks import require_count, require_memory
from ..costs._points import PointCost
from ._validation import check_index_sets, check_shape, split_index_sets

#: The memory of an array's header, and of each index in it.
_BYTES_PER_GROUP = 100
_BYTES_PER_MEMBER = 8


def block_groups(
    shape: Sequence[int],
    rows: Iterable[ArrayLike] | None = None,
    columns: Iterable[ArrayLike] | None = None,
) -> list[Integers]:
    """Make a group of the entries where each set of `rows` crosses each set of `columns`.

    Parameters
    ----------
    shape : tuple of (int, int)
        The shape (n, m) of the cost matrix.
    rows : iterable of array-like of int, default=None
        Sets of rows, which may overlap. None makes each row a set of its own.
    columns : iterable of array-like of int, default=None
        Sets of columns, which may overlap. None makes each column a set of its own.

    Returns
    -------
    list of ndarray of int
        Each group's entries, as flat indices into the cost. `GroupCost` takes them.

    Examples
    --------
    >>> block_groups((3, 2), rows=[[0, 1]])
    [array([0, 2]), array([1, 3])]
    """
    n_rows, n_columns = check_shape(shape)
    row_sets = _sets_or_singletons(rows, "rows", n_rows)
    column_sets = _sets_or_singletons(columns, "columns", n_columns)
    n_members = sum(map(len, row_sets)) * sum(map(len, column_sets))
    _require_memory_for_groups(len(row_sets) * len(column_sets), n_members)

    if len(set(map(len, column_sets))) != 1:
        return [
            (row_set[:, None] * n_columns + column_set).ravel()
            for row_set in row_sets
            for column_set in column_sets
        ]

    # Column sets of one size stack, so all of a row set's groups take one array operation.
    stacked_columns = np.array(column_sets)[:, None, :]
    groups: list[Integers] = []
    for row_set in row_sets:
        blocks = row_set[:, None] * n_columns + stacked_columns
        groups.extend(blocks.reshape(len(column_sets), -1))
    return groups


def label_groups(
    shape: Sequence[int], rows: ArrayLike | None = None, columns: ArrayLike | None = None
) -> list[Integers]:
    """Make a group of the entries from each class of `rows` to each class of `columns`.

    Parameters
    ----------
    shape : tuple of (int, int)
        The shape (n, m) of the cost matrix.
    rows : array-like of shape (n,), default=None
        A label of any kind for each row. A row whose label is NaN is a class of its own. None
        gives every row its own class.
    columns : array-like of shape (m,), default=None
        A label for each column, in the same way.

    Returns
    -------
    list of ndarray of int
        Each group's entries, as flat indices into the cost. `GroupCost` takes them.

    Examples
    --------
    >>> label_groups((3, 2), rows=["cat", "dog", "cat"], columns=[7, 7])
    [array([0, 1, 4, 5]), array([2, 3])]
    """
    n_rows, n_columns = check_shape(shape)
    row_classes = _indices_by_label(rows, "rows", n_rows)
    column_classes = _indices_by_label(columns, "columns", n_columns)
    return block_groups(shape, row_classes, column_classes)


def ngram_groups(shape: Sequence[int], n: int = 2, *, diagonal: bool = False) -> list[Integers]:
    """Make a group for each run of `n` rows with each run of `n` columns, for points in sequence.

    Parameters
    ----------
    shape : tuple of (int, int)
        The shape of the cost matrix.
    n : int, default=2
        The length of a run. A side that is shorter than this is one run.
    diagonal : bool, default=False
        Keep only the entries that preserve the runs' order: first to first, second to second.

    Returns
    -------
    list of ndarray of int
        Each group's entries, as flat indices into the cost. `GroupCost` takes them.

    Examples
    --------
    >>> ngram_groups((2, 3))
    [array([0, 1, 3, 4]), array([1, 2, 4, 5])]
    >>> ngram_groups((2, 3), diagonal=True)
    [array([0, 4]), array([1, 5])]
    """
    n_rows, n_columns = check_shape(shape)
    # Each group is a window of height × width, held as offsets from its top left corner.
    height = min(require_count(n, "n"), n_rows)
    width = min(n, n_columns)
    if diagonal:
        height = width = min(height, width)
        offsets = np.arange(height) * (n_columns + 1)
    else:
        offsets = (np.arange(height)[:, None] * n_columns + np.arange(width)).ravel()

    n_row_runs = n_rows - height + 1
    n_column_runs = n_columns - width + 1
    n_groups = n_row_runs * n_column_runs
    _require_memory_for_groups(n_groups, n_groups * len(offsets))
    corners = np.arange(n_row_runs)[:, None] * n_columns + np.arange(n_column_runs)
    return list(corners.reshape(-1, 1) + offsets)


def neighbor_groups(
    x: ArrayLike, y: ArrayLike, n_neighbors: int | tuple[int, int] = 4
) -> list[Integers]:
    """Make a group for each neighbourhood among the points `x` with each among the points `y`.

    A neighbourhood is a point's nearest points, itself included. There are up to n · m groups, and
    each has the product of its two neighbourhoods' sizes as its size.

    Parameters
    ----------
    x : array-like of shape (n, n_dimensions) or (n,)
        The points of the cost's rows.
    y : array-like of shape (m, n_dimensions) or (m,)
        The points of its columns.
    n_neighbors : int or tuple of (int, int), default=4
        The size of a neighbourhood. A pair gives `x` and `y` a size each.

    Returns
    -------
    list of ndarray of int
        Each group's entries, as flat indices into the cost. `GroupCost` takes them.

    Examples
    --------
    >>> neighbor_groups([0, 1, 9, 10], [5], n_neighbors=2)
    [array([0, 1]), array([2, 3])]
    """
    cost = PointCost(x, y)
    sizes = n_neighbors if isinstance(n_neighbors, tuple | list) else (n_neighbors, n_neighbors)
    row_sets, column_sets = (
        _distinct_neighborhoods(points, require_count(size, "n_neighbors"))
        for points, size in zip((cost.x, cost.y), sizes, strict=True)
    )
    return block_groups(cost.shape, row_sets, column_sets)


def _distinct_neighborhoods(points: Floats, n_neighbors: int) -> Integers:
    """Return the distinct sets of a point and its nearest points, as sorted rows of indices."""
    from scipy.spatial import KDTree

    n_neighbors = min(n_neighbors, len(points))
    _, neighbors = KDTree(points).query(points, range(1, n_neighbors + 1))
    # A point with many copies may be crowded out of its own neighbourhood by them.
    indices = np.arange(len(points))
    lacks_itself = ~(neighbors == indices[:, None]).any(axis=1)
    neighbors[lacks_itself, -1] = indices[lacks_itself]
    return np.unique(np.sort(neighbors), axis=0)


def _require_memory_for_groups(n_groups: int, n_members: int) -> None:
    """Raise MemoryError if so many groups, with `n_members` indices in all, would not fit."""
    n_bytes = _BYTES_PER_GROUP * n_groups + _BYTES_PER_MEMBER * n_members
    require_memory(n_bytes, f"A list of {n_groups:,} groups", "Cluster the points first.")


def _sets_or_singletons(
    sets: Iterable[ArrayLike] | None, name: str, n_items: int
) -> list[Integers]:
    """Return the checked sets of rows or of columns. For None, return a set for each index."""
    if sets is None:
        return list(np.arange(n_items)[:, None])
    starts, members = check_index_sets(sets, name, n_items, f"the {name}")
    return split_index_sets(starts, members)


def _indices_by_label(labels: ArrayLike | None, name: str, n_items: int) -> list[list[int]] | None:
    """Return the indices that have each label, in order of first appearance. None stays None."""
    if labels is None:
        return None
    array = np.asarray(labels)
    if array.shape != (n_items,):
        raise ValueError(
            f"{name} has shape {array.shape}. Give one label for each of {n_items} {name}."
        )
    classes: dict[object, list[int]] = {}
    for index, label in enumerate(array.tolist()):
        # NaN and pandas' NA do not equal themselves. Each gets a class of its own.
        is_missing = (label == label) is not True
        key = object() if is_missing else label
        classes.setdefault(key, []).append(index)
    return list(classes.values())
