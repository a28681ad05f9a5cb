"""The L1 cost on a grid, as a flow between neighbouring cells (Ling and Okada 2007).

That graph has two arcs a cell for each axis, and its shortest paths are the L1 distances. The
potentials of a grid of half the size are the guess around which the simplex searches.
"""

import math

import numpy as np

from ..._types import Floats, Integers
from ...checks import require_memory
from ...costs._cost import Cost
from ...costs._grid import GridCost
from ...kernels.exact._network import NetworkSimplex
from ...kernels.exact._tree_flow import pair_along_forest
from ._arcs import Arcs, concatenate
from ._network import Report, widen_until_feasible
from ._solution import CERTIFIED_GAP, Solution, relative_gap

#: The graph spans the whole grid. With fewer pairs of positive weights for each cell, or a smaller
#: share of the cells in use, it is quicker to treat those as points.
_MIN_PAIRS_PER_CELL = 100
_MIN_USED = 0.1
#: A grid with no more cells than this is solved without a coarser one.
_MAX_COARSEST_CELLS = 1100
#: The first box's width, in steps between cells. Wider means fewer, longer solves.
_FIRST_WIDTH = 0.8
#: Arcs are listed in steps of a prime, which is larger than their number. A block of them then
#: offers pivots from all over the grid, but beyond this many it misses the cache too often.
_MAX_SCATTERED_ARCS = 100_000
_SCATTER_STEP = 2_654_435_761
#: The memory for each cell and axis: two arcs, in the kernel and outside it, and part of a node.
_BYTES_PER_CELL_AND_AXIS = 250


def suits_neighbor_graph(cost: Cost, n: int, m: int) -> bool:
    """Return whether a cost is an L1 grid, of which n rows and m columns use enough."""
    grid = cost.source
    if not isinstance(grid, GridCost) or grid.metric != "cityblock":
        return False
    n_cells = grid.shape[0]
    is_a_line = max(grid.grid_shape) == n_cells
    return not is_a_line and n * m > _MIN_PAIRS_PER_CELL * n_cells and n + m > _MIN_USED * n_cells


def solve_cityblock_grid(a: Floats, b: Floats, cost: Cost, report: Report) -> Solution | None:
    """Solve between the weights of all the cells, or return None if float64 cannot certify it.

    The solution is numbered by the cells of positive weight.
    """
    shape = cost.source.grid_shape
    n_bytes = _BYTES_PER_CELL_AND_AXIS * len(a) * len(shape)
    require_memory(n_bytes, f"An exact problem on {len(a):,} cells", "Use a coarser grid.")
    in_target = b > 0
    b = b * (a.sum() / b.sum())
    supply = a - b
    spacing = np.array(cost.source.spacing)
    simplex = _solve_flow(supply.reshape(shape), (a + b).reshape(shape), spacing, report)

    order, parents, _, flows = simplex.tree()
    moved = Arcs(*pair_along_forest(order, parents, flows, supply))
    potentials = simplex.potentials()
    costs = cost.entries(moved.rows, moved.columns)
    # A trace of mass that rounding leaves over may be paired against the flow. It is dropped.
    slacks = costs - (potentials[moved.rows] - potentials[moved.columns])
    is_tight = slacks < spacing.min() / 2
    stranded = simplex.stranded + moved.values[~is_tight].sum()
    value = float((moved.values * costs)[is_tight].sum())
    cells = np.arange(len(a))
    plan = concatenate(Arcs(cells, cells, np.minimum(a, b)).positive(), moved.take(is_tight))

    # Each step of the flow may be wrong by the violation, and stranded mass may have far to go.
    n_steps = flows[parents < len(a)].sum()
    excess = 2 * simplex.violation() * n_steps + stranded * float(spacing @ shape)
    gap = relative_gap(excess, value)
    if gap > CERTIFIED_GAP:
        return None
    rows = np.cumsum(a > 0)[plan.rows] - 1
    columns = np.cumsum(in_target)[plan.columns] - 1
    f = potentials[a > 0]
    g = 0 - potentials[in_target]
    return Solution(value, gap, simplex.pivots, rows, columns, plan.values, f, g)


def _solve_flow(supply: Floats, weight: Floats, spacing: Floats, report: Report) -> NetworkSimplex:
    """Return the optimal simplex for a grid's supplies, which are good to `weight`'s rounding."""
    if supply.size <= _MAX_COARSEST_CELLS:
        guess = np.zeros(supply.shape)
        width = float(spacing @ supply.shape)
    else:
        coarse_supply = _coarsen(supply)
        coarse = _solve_flow(coarse_supply, _coarsen(weight), 2 * spacing, lambda _: None)
        guess = _interpolate(coarse.potentials().reshape(coarse_supply.shape), supply.shape)
        guess -= guess.mean()
        width = _FIRST_WIDTH * float(spacing.min())
    simplex = NetworkSimplex(supply.ravel(), weight.ravel(), *_neighbor_arcs(supply.shape, spacing))
    diameter = float(spacing @ supply.shape)
    widen_until_feasible(simplex, guess.ravel(), width, 2 * diameter, report)
    return simplex


def _coarsen(values: Floats) -> Floats:
    """Sum each pair of cells along every axis."""
    for axis, size in enumerate(values.shape):
        values = np.add.reduceat(values, np.arange(0, size, 2), axis)
    return values


def _interpolate(coarse: Floats, shape: tuple[int, ...]) -> Floats:
    """Interpolate potentials linearly to the finer grid, where they are still feasible."""
    for axis, size in enumerate(shape):
        cells = np.arange(size)
        other_parents = (cells // 2 + 2 * (cells % 2) - 1).clip(0, coarse.shape[axis] - 1)
        coarse = 0.75 * coarse.take(cells // 2, axis) + 0.25 * coarse.take(other_parents, axis)
    return coarse


def _neighbor_arcs(shape: tuple[int, ...], spacing: Floats) -> tuple[Integers, Integers, Floats]:
    """Return the tails, heads and costs of the arcs between neighbouring cells, both ways."""
    cells = np.arange(math.prod(shape)).reshape(shape)
    parts = []
    for axis, step in enumerate(spacing):
        lower = cells.take(np.arange(shape[axis] - 1), axis).ravel()
        upper = lower + math.prod(shape[axis + 1 :])
        forward = Arcs(lower, upper, np.full(len(lower), step))
        parts += [forward, forward.transposed()]
    arcs = concatenate(*parts)
    if len(arcs.rows) > _MAX_SCATTERED_ARCS:
        return arcs
    # Scatter the arcs, so that each block that the simplex prices covers the whole grid.
    return arcs.take(np.arange(len(arcs.rows)) * _SCATTER_STEP % len(arcs.rows))
