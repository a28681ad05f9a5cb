"""Plots of transport plans."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

#: More lines show more of a dense plan, and take longer to draw.
_MAX_LINES = 5000
#: The opacity of the heaviest line, which still lets those behind it show.
_MAX_OPACITY = 0.6

#: A side of a heat map's cell, as the (x, y) of its two ends.
_Edge: TypeAlias = tuple[tuple[int, int], tuple[int, int]]


def plot_plan(
    plan: Any,
    groups: Iterable[ArrayLike] = (),
    *,
    row_labels: ArrayLike | None = None,
    column_labels: ArrayLike | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a transport plan as a heat map.

    Parameters
    ----------
    plan : array-like of shape (n, m), or a solver's result
        The masses, or an object that has them as its ``plan``.
    groups : iterable of array-like of int, default=()
        Sets of cells to outline, each as indices into the flattened plan. An object that has them
        as its ``groups`` serves too.
    row_labels : array-like of shape (n,), default=None
        Each row's class. The rows are sorted by class, with a dashed line between classes.
    column_labels : array-like of shape (m,), default=None
        Each column's class, which is used in the same way.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ValueError
        If the plan is not a matrix of finite masses, 0 or more, or the labels do not fit it.

    Examples
    --------
    >>> ax = plot_plan([[0.5, 0], [0, 0.5]], row_labels=["cat", "dog"])
    >>> ax.figure.savefig("plan.png")
    """
    matrix = _as_plan_matrix(plan)
    ax = _axes_or_new(ax)
    n_rows, n_columns = matrix.shape
    row_order = _arrange_axis(row_labels, n_rows, ax.yaxis, ax.axhline)
    column_order = _arrange_axis(column_labels, n_columns, ax.xaxis, ax.axvline)
    ax.imshow(matrix[np.ix_(row_order, column_order)], cmap="Blues", vmin=0, aspect="auto")
    ax.set(xlabel="target", ylabel="source")
    _draw_group_outlines(ax, getattr(groups, "groups", groups), row_order, column_order)
    return ax


def plot_matching(
    plan: Any,
    x: ArrayLike,
    y: ArrayLike,
    *,
    labels: ArrayLike | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a plan between points of the plane as lines, darker for more mass.

    Only the 5,000 heaviest lines are drawn.

    Parameters
    ----------
    plan : array-like of shape (n, m), or a solver's result
        The masses, or an object that has them as its ``plan``.
    x : array-like of shape (n, 2)
        The source points, which are drawn as dots.
    y : array-like of shape (m, 2)
        The target points, which are drawn as crosses.
    labels : array-like of shape (n,), default=None
        Each source point's class, which sets the colour of its dot and its lines.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ValueError
        If the plan is not a matrix of finite masses, 0 or more, or the points or labels do not fit
        it.

    Examples
    --------
    >>> ax = plot_matching([[1]], [[0, 0]], [[1, 1]])
    >>> ax.figure.savefig("matching.png")
    """
    from matplotlib import colormaps
    from matplotlib.collections import LineCollection

    matrix = _as_plan_matrix(plan)
    sources = np.asarray(x, float)
    targets = np.asarray(y, float)
    n_sources, n_targets = matrix.shape
    if sources.shape != (n_sources, 2) or targets.shape != (n_targets, 2):
        raise ValueError(
            f"The plan has shape {matrix.shape}, x {sources.shape} and y {targets.shape}. "
            "Give a point of the plane for each row, and one for each column."
        )
    _, classes = _encode_labels([0] * n_sources if labels is None else labels, n_sources)
    palette = colormaps["tab10"]
    dot_colors = palette(classes % palette.N)
    ax = _axes_or_new(ax)

    heaviest = np.argsort(matrix, axis=None)[-_MAX_LINES:]
    rows, columns = np.unravel_index(heaviest, matrix.shape)
    line_colors = dot_colors[rows]
    line_colors[:, 3] = _MAX_OPACITY * matrix[rows, columns] / (matrix.max() or 1)
    lines = np.stack([sources[rows], targets[columns]], axis=1)
    ax.add_collection(LineCollection(list(lines), colors=line_colors, linewidths=0.8))

    ax.scatter(sources[:, 0], sources[:, 1], c=dot_colors, s=18, zorder=2)
    ax.scatter(targets[:, 0], targets[:, 1], c="0.2", s=18, marker="x", linewidths=1, zorder=2)
    ax.set_aspect("equal", "datalim")
    return ax


def _axes_or_new(ax: "Axes | None") -> "Axes":
    """Return the given axes, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot()


def _as_plan_matrix(plan: Any) -> Floats:
    """Return a plan, or a solver's result's plan, as a checked matrix."""
    matrix = np.asarray(getattr(plan, "plan", plan), np.float64)
    if matrix.ndim != 2 or not matrix.size or not 0 <= matrix.min() <= matrix.max() < np.inf:
        raise ValueError("plan must be a solver's result, or a matrix of finite masses, 0 or more.")
    return matrix


def _encode_labels(labels: ArrayLike, n_points: int) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """Return the distinct labels, sorted, and each point's position among them."""
    if np.shape(labels) != (n_points,):
        raise ValueError(
            f"The labels have shape {np.shape(labels)}. Give one for each of {n_points} points."
        )
    return np.unique(np.asarray(labels), return_inverse=True)


def _arrange_axis(
    labels: ArrayLike | None, n_points: int, axis: "Axis", draw_line: Callable[..., object]
) -> NDArray[np.intp]:
    """Set the ticks on one side of a heat map, and return the order in which to show its points.

    With labels, the points are sorted by class, each class is named at its middle, and `draw_line`
    separates it from the next.
    """
    if labels is None:
        locator: Any = axis.get_major_locator()
        locator.set_params(integer=True)
        return np.arange(n_points)
    names, classes = _encode_labels(labels, n_points)
    sizes = np.bincount(classes)
    ends = sizes.cumsum() - 0.5  # cell k spans k - 0.5 to k + 0.5
    axis.set_ticks(ends - sizes / 2, [str(name) for name in names], parse_math=False)
    for end in ends[:-1]:
        draw_line(end, color="0.3", linestyle="--", linewidth=0.7)
    return np.argsort(classes, kind="stable")


def _draw_group_outlines(
    ax: "Axes",
    groups: Iterable[ArrayLike],
    row_order: NDArray[np.intp],
    column_order: NDArray[np.intp],
) -> None:
    """Outline groups of flat indices into a plan, whose rows and columns are shown reordered."""
    from matplotlib.collections import LineCollection

    shape = (len(row_order), len(column_order))
    y_of_row = np.argsort(row_order)
    x_of_column = np.argsort(column_order)
    edges: set[_Edge] = set()
    for group in groups:
        rows, columns = np.unravel_index(np.asarray(group, np.intp), shape)
        edges |= _outline(x_of_column[columns].tolist(), y_of_row[rows].tolist())
    segments = np.reshape(sorted(edges), (-1, 2, 2)) - 0.5  # cells are centred on whole numbers
    ax.add_collection(LineCollection(list(segments), colors="#c2410c", linewidths=0.7))


def _outline(xs: list[int], ys: list[int]) -> set[_Edge]:
    """Return the outer edges of a set of unit cells, given the top left corner of each."""
    edges: set[_Edge] = set()
    for x, y in zip(xs, ys, strict=True):
        top = ((x, y), (x + 1, y))
        bottom = ((x, y + 1), (x + 1, y + 1))
        left = ((x, y), (x, y + 1))
        right = ((x + 1, y), (x + 1, y + 1))
        edges ^= {top, bottom, left, right}  # an edge that two cells share cancels
    return edges
