"""Exact transport between points, from coarse to fine (Schmitzer 2016; Gerber and Maggioni 2017).

Each level starts from the plan of the one before, with the few arcs that its potentials make
cheapest. It adds arcs, by column generation, until no pair has a negative reduced cost.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..._types import Floats, Integers, Integers32
from ...costs._cost import Geometry
from ...kernels.exact._sparse_simplex import SparseSimplex
from ._arcs import Arcs, concatenate, northwest_plan
from ._dummy_nodes import DummyNodes
from ._levels import Level, PointHierarchy, refine_rows
from ._network import Report
from ._pricing import as_double_double, cheapest_arcs, costs_between
from ._solution import CERTIFIED_GAP, Solution
from ._sparse import optimize_by_subtrees, read_solution, start_simplex

#: Levels are solved from this depth on, at every second one. More save pivots and cost pricing.
_FIRST_DEPTH = 5
_DEPTH_STEP = 2
#: The arcs that a row and a column start with, and that a row gains in a round. More arcs mean
#: fewer rounds, each of them slower.
_ROW_ARCS = 10
_COLUMN_ARCS = 6
_ADDED_ARCS = 4
#: The arcs for each point that stay from one round to the next.
_KEPT_ARCS = 24
#: The most memory that those need, with the copies that a round makes.
BYTES_PER_POINT = 3000
#: A round that adds more arcs than this for each row is worth cutting the tree into subtrees.
_MANY_ARCS = 0.3
#: The share of a level's progress that its first round stands for.
_FIRST_ROUND_SHARE = 0.7


class _CoarseDual(NamedTuple):
    """The rows of the last level that was solved, and their potential."""

    points: Floats
    potential: Floats


def solve_multiscale(
    a: Floats,
    b: Floats,
    points: Geometry,
    dummies: DummyNodes,
    n_jobs: int | None,
    report: Report,
) -> Solution:
    """Solve a problem between points, in memory that is linear in their number."""
    a, b = dummies.append_to(a, b)
    left = PointHierarchy(points.x, a)
    right = PointHierarchy(points.y, b * (a.sum() / b.sum()))
    if left.size >= right.size:
        return _solve_levels(left, right, a.sum(), points.metric, dummies, n_jobs, report)
    # A round adds arcs to each row, so the rows should be the larger side.
    dummies = dummies.transposed()
    return _solve_levels(right, left, a.sum(), points.metric, dummies, n_jobs, report).transposed()


def _solve_levels(
    rows: PointHierarchy,
    columns: PointHierarchy,
    mass: float,
    metric: str,
    dummies: DummyNodes,
    n_jobs: int | None,
    report: Report,
) -> Solution:
    """Refine a plan level by level, solving some of the levels and always the last."""
    problem = _LevelProblem(rows.level(0), columns.level(0), metric, dummies, n_jobs)
    plan = northwest_plan(problem.rows.masses, problem.columns.masses).positive()
    coarse_dual = None
    for depth in range(min(1, rows.depth), rows.depth + 1):
        problem, plan = problem.refine(plan, rows.level(depth), columns.level(depth))
        levels_left = rows.depth - depth
        if levels_left == 0 or (depth >= _FIRST_DEPTH and levels_left % _DEPTH_STEP == 0):
            share = 1 / 2**levels_left
            report_level = _report_between(report, share / 2**_DEPTH_STEP, share)
            simplex = problem.solve(plan, coarse_dual, report_level)
            plan = Arcs(*simplex.basis()).positive()
            coarse_dual = _CoarseDual(problem.rows.points, simplex.potentials()[0])
    solution = read_solution(simplex, mass, math.inf)
    while solution.gap > CERTIFIED_GAP and problem.lower_cap(plan):
        simplex = problem.solve(plan, None, lambda _: None)
        capped_plan = Arcs(*simplex.basis()).positive()
        if problem.reaches_cap(capped_plan):
            break
        plan = capped_plan
        solution = read_solution(simplex, mass, math.inf)
    plan, f = rows.unmerge(plan, solution.f)
    plan, g = columns.unmerge(plan.transposed(), solution.g)
    plan = plan.transposed()
    return solution._replace(rows=plan.rows, columns=plan.columns, flows=plan.values, f=f, g=g)


class _LevelProblem:
    """The transport problem between one level of the rows and one level of the columns."""

    def __init__(
        self, rows: Level, columns: Level, metric: str, dummies: DummyNodes, n_jobs: int | None
    ) -> None:
        self.rows = rows
        self.columns = columns
        self._points = Geometry(rows.points, columns.points, metric)
        self._dummies = dummies
        self._n_jobs = n_jobs
        #: The numbers of real rows and columns, which are also the dummy nodes' indices.
        self._n = len(rows.points)
        self._m = len(columns.points)
        self._n_nodes = len(rows.masses) + len(columns.masses)
        #: The simplex sees no cost above this.
        self._cap = math.inf

    def lower_cap(self, plan: Arcs) -> bool:
        """Cap the costs above any path of a plan's arcs. Return False if that is little lower.

        An empty arc to a far cluster makes the potentials huge, which takes their digits. A plan
        that is optimal under the cap and does not reach it is optimal for the true costs too.
        """
        cap = self._n_nodes * float(np.abs(self._costs(plan.rows, plan.columns)).max())
        if not 0 < cap < self._cap / 2:
            return False
        self._cap = cap
        return True

    def reaches_cap(self, plan: Arcs) -> bool:
        """Return whether a plan uses an arc whose cost is capped."""
        return bool(self._costs(plan.rows, plan.columns).max() >= self._cap)

    def refine(self, plan: Arcs, rows: Level, columns: Level) -> tuple["_LevelProblem", Arcs]:
        """Return the problem between two finer levels, and this problem's plan carried over."""
        settings = (self._points.metric, self._dummies, self._n_jobs)
        fine_rows_only = _LevelProblem(rows, self.columns, *settings)
        fine = _LevelProblem(rows, columns, *settings)
        plan = refine_rows(plan, self.rows, rows, fine_rows_only._costs)
        plan = refine_rows(plan.transposed(), self.columns, columns, lambda j, i: fine._costs(i, j))
        return fine, plan.transposed()

    def solve(self, plan: Arcs, coarse_dual: _CoarseDual | None, report: Report) -> SparseSimplex:
        """Improve a plan to optimality by column generation.

        A coarse level is solved in full too, since its errors would cost the next one many rounds.
        """
        simplex = self._start(plan, coarse_dual)
        report_first_round = _report_between(report, 0, _FIRST_ROUND_SHARE)
        optimize_by_subtrees(simplex, self._n_nodes, self._n_jobs, report_first_round)
        for n_rounds in itertools.count(1):
            f, g = simplex.potentials()
            limit = -simplex.tolerance
            arcs = _as_arcs(*self._price_rows(f, g, _ADDED_ARCS, limit))
            n_violated = len(arcs.rows)
            if n_violated == 0:
                break
            if n_rounds > 2:  # a heavy row may need more arcs than a few a round
                arcs = concatenate(arcs, self._price_columns(f, g, _ADDED_ARCS, limit))
            pivots_before = simplex.pivots
            self._add_arcs(simplex, arcs)
            if n_violated > _MANY_ARCS * self._n:
                optimize_by_subtrees(simplex, self._n_nodes, self._n_jobs, lambda _: None)
            else:
                simplex.optimize()
            if simplex.pivots == pivots_before:
                break
            report(_FIRST_ROUND_SHARE + (1 - _FIRST_ROUND_SHARE) * n_rounds / (n_rounds + 2))
        return simplex

    def _start(self, plan: Arcs, coarse_dual: _CoarseDual | None) -> SparseSimplex:
        """Build a simplex from a plan, with the arcs that the coarse potential makes cheapest."""
        f, g = self._interpolate_potentials(coarse_dual)
        columns, reduced_costs = self._price_rows(f, g, _ROW_ARCS, np.inf)
        via_dummy = self._dummies.penalty - g[self._m :, 0].max(initial=-np.inf)
        f[: self._n, 0] = np.minimum(reduced_costs[:, 0], via_dummy)
        i, j, dummy_costs = self._dummies.arcs(self._n, self._m)
        candidates = concatenate(
            _as_arcs(columns, reduced_costs - f[: self._n, :1]),
            self._price_columns(f, g, _COLUMN_ARCS, np.inf),
            Arcs(i, j, dummy_costs - f[i, 0] - g[j, 0]),
        )
        simplex = start_simplex(self.rows.masses, self.columns.masses, plan, candidates)
        self._add_arcs(simplex, concatenate(Arcs(*simplex.basis()), candidates))
        return simplex

    def _interpolate_potentials(self, coarse_dual: _CoarseDual | None) -> tuple[Floats, Floats]:
        """Return g as the c-transform of the coarse potential, and f as 0 but at a dummy row."""
        f = np.zeros((len(self.rows.masses), 2))
        g = np.zeros((len(self.columns.masses), 2))
        if coarse_dual is None:
            return f, g
        coarse_points, coarse_f = coarse_dual
        penalty = self._dummies.penalty
        f[self._n :] = coarse_f[len(coarse_points) :]
        g[self._m :, 0] = penalty - coarse_f[: len(coarse_points), 0].max()
        to_coarse = Geometry(self._points.y, coarse_points, self._points.metric)
        zeros = np.zeros((self._m, 2))
        _, minima = cheapest_arcs(to_coarse, zeros, coarse_f, 1, np.inf, self._n_jobs)
        via_dummy = penalty - f[self._n :, 0].max(initial=-np.inf)
        g[: self._m] = as_double_double(np.minimum(minima[:, 0], via_dummy))
        return f, g

    def _price_rows(self, f: Floats, g: Floats, k: int, limit: float) -> tuple[Integers32, Floats]:
        """Return the columns and values of each real row's `k` least reduced costs."""
        return cheapest_arcs(self._points, f[: self._n], g[: self._m], k, limit, self._n_jobs)

    def _price_columns(self, f: Floats, g: Floats, k: int, limit: float) -> Arcs:
        """Return each real column's `k` arcs of least reduced cost below `limit`."""
        points = self._points.transposed()
        rows, values = cheapest_arcs(points, g[: self._m], f[: self._n], k, limit, self._n_jobs)
        return _as_arcs(rows, values).transposed()

    def _add_arcs(self, simplex: SparseSimplex, arcs: Arcs) -> None:
        """Add arcs to the simplex, with the dummy nodes' arcs, which pricing never offers."""
        rows, columns, _ = concatenate(arcs, self._dummies.arcs(self._n, self._m))
        costs = self._costs(rows, columns)
        simplex.add_arcs(
            rows, columns, np.minimum(costs, self._cap, out=costs), _KEPT_ARCS * self._n_nodes
        )

    def _costs(self, rows: Integers, columns: Integers) -> Floats:
        """Return the costs of some arcs, which may touch the dummy nodes."""
        if not self._dummies.exist:
            return costs_between(self._points, rows, columns)
        real_rows = rows.clip(max=self._n - 1)
        real_columns = columns.clip(max=self._m - 1)
        costs = costs_between(self._points, real_rows, real_columns)
        costs[(rows == self._n) | (columns == self._m)] = self._dummies.penalty
        costs[(rows == self._n) & (columns == self._m)] = self._dummies.corner
        return costs


def _report_between(report: Report, start: float, stop: float) -> Report:
    """Return a reporter for a step that makes up the progress from `start` to `stop`."""
    return lambda share: report(start + share * (stop - start))


def _as_arcs(columns: Integers32, values: Floats) -> Arcs:
    """Flatten each row's shortlist of columns, where -1 is an empty place, to a list of arcs."""
    filled = np.flatnonzero(columns >= 0)
    rows = filled // columns.shape[1]
    return Arcs(rows, columns.ravel()[filled].astype(np.int64), values.ravel()[filled])
