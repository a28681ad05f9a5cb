"""Exact transport between points, from coarse to fine (Schmitzer 2016; Gerber and Maggioni 2017).

Each level starts from the plan of the one before, with the few routes that its potentials make
cheapest. It adds routes until a pass over every pair finds no negative reduced cost.
"""

import itertools
import math

import numpy as np

from ..._types import Floats, Integers, Integers32
from ...costs._cost import Geometry
from ...kernels.exact._northwest_corner import northwest_corner
from ...kernels.exact._sparse_simplex import SparseSimplex
from ._levels import Level, Side, halved
from ._pricing import as_pairs, cheapest, costs_between
from ._problem import Border, Solution
from ._sparse import Report, Routes, joined, optimise_in_pieces, positive, solution_of, started

#: A level is solved at every second depth, from this one. More levels save pivots and cost pricing.
_FIRST_DEPTH, _STEP = 5, 2
#: The routes that a row and a column start with, and gain in a round. More means fewer rounds,
#: each of them slower.
_ROW_ROUTES, _COLUMN_ROUTES, _ADDED_ROUTES = 10, 6, 4
_KEPT_ROUTES = 24  # for each point, from one round to the next
#: What that comes to at most, with the copies that a round makes.
BYTES_A_POINT = 3000
#: A round that adds more routes than this for each row is worth cutting the tree into pieces.
_MANY_ROUTES = 0.3
#: A coarser level's rows, and their potential.
_Guide = tuple[Floats, Floats]


def solve_points(
    a: Floats,
    b: Floats,
    points: Geometry,
    border: Border,
    n_jobs: int | None,
    report: Report,
) -> Solution:
    a, b = border.weights(a, b)
    left, right = Side(points.x, a), Side(points.y, b * (a.sum() / b.sum()))
    if flip := left.size < right.size:  # a round's routes go by row
        left, right, border = right, left, border.transposed()
    problem = _Problem(left.level(0), right.level(0), points.metric, border, n_jobs)
    plan, guide = problem.any_plan(), None
    for depth in range(min(1, left.depth), left.depth + 1):
        problem, plan = problem.refined(plan, left.level(depth), right.level(depth))
        to_go = left.depth - depth
        if not to_go or (depth >= _FIRST_DEPTH and not to_go % _STEP):
            simplex = problem.solve(
                plan, guide, _within(report, 1 / 2 ** (to_go + _STEP), 1 / 2**to_go)
            )
            plan = positive(*simplex.basis())
            guide = problem.rows.points, simplex.potentials()[0]
    solution = solution_of(simplex, a.sum(), math.inf)
    plan, f = left.restore(plan, solution.f)
    (j, i, flows), g = right.restore(_swapped(plan), solution.g)
    solution = solution._replace(rows=i, columns=j, flows=flows, f=f, g=g)
    return solution.transposed() if flip else solution


class _Problem:
    """Between two levels."""

    def __init__(
        self, rows: Level, columns: Level, metric: str, border: Border, n_jobs: int | None
    ) -> None:
        self.rows, self.columns, self._border, self._n_jobs = rows, columns, border, n_jobs
        self._points = Geometry(rows.points, columns.points, metric)
        self._n, self._m = len(rows.points), len(columns.points)
        self.size = len(rows.masses) + len(columns.masses)

    def any_plan(self) -> Routes:
        a, b = self.rows.masses, self.columns.masses
        return positive(*northwest_corner(a, np.array([0, len(a)]), b, np.array([0, len(b)])))

    def refined(self, plan: Routes, rows: Level, columns: Level) -> tuple["_Problem", Routes]:
        settings = self._points.metric, self._border, self._n_jobs
        half, whole = _Problem(rows, self.columns, *settings), _Problem(rows, columns, *settings)
        plan = _swapped(halved(plan, self.rows, rows, half._costs))
        return whole, _swapped(halved(plan, self.columns, columns, lambda j, i: whole._costs(i, j)))

    def solve(self, plan: Routes, guide: _Guide | None, report: Report) -> SparseSimplex:
        """A coarse level is solved in full too: its errors would cost the next one many rounds."""
        simplex, n, m = self._start(plan, guide), self._n, self._m
        optimise_in_pieces(simplex, self.size, self._n_jobs, _within(report, 0, 0.7))
        for rounds in itertools.count(1):
            (f, g), limit, before = simplex.potentials(), -simplex.tolerance, simplex.pivots
            found = cheapest(self._points, f[:n], g[:m], _ADDED_ROUTES, limit, self._n_jobs)
            if not (count := len((routes := _listed(*found))[0])):
                break
            if rounds > 2:  # a heavy row may need more routes than a few a round
                routes = joined(routes, self._by_column(f, g, _ADDED_ROUTES, limit))
            self._add(simplex, routes)
            if count > _MANY_ROUTES * n:
                optimise_in_pieces(simplex, self.size, self._n_jobs, lambda _: None)
            else:
                simplex.optimize()
            if simplex.pivots == before:
                break
            report(0.7 + 0.3 * rounds / (rounds + 2))
        return simplex

    def _start(self, plan: Routes, guide: _Guide | None) -> SparseSimplex:
        (_, y, metric, _), n, m, edge = self._points, self._n, self._m, self._border.edge
        f, g = np.zeros((len(self.rows.masses), 2)), np.zeros((len(self.columns.masses), 2))
        if guide is not None:
            coarse, known = guide
            f[n:], g[m:, 0] = known[len(coarse) :], edge - known[: len(coarse), 0].max()
            lowest = cheapest(
                Geometry(y, coarse, metric), g[:m] * 0, known, 1, np.inf, self._n_jobs
            )
            g[:m] = as_pairs(np.minimum(lowest[1][:, 0], edge - f[n:, 0].max(initial=-np.inf)))
        found, values = cheapest(self._points, f[:n], g[:m], _ROW_ROUTES, np.inf, self._n_jobs)
        f[:n, 0] = np.minimum(values[:, 0], edge - g[m:, 0].max(initial=-np.inf))
        i, j, costs = self._border.routes(n, m)
        links = joined(
            _listed(found, values - f[:n, :1]),
            self._by_column(f, g, _COLUMN_ROUTES, np.inf),
            (i, j, costs - f[i, 0] - g[j, 0]),
        )
        simplex = started(self.rows.masses, self.columns.masses, plan, links)
        self._add(simplex, joined(simplex.basis(), links))
        return simplex

    def _by_column(self, f: Floats, g: Floats, k: int, limit: float) -> Routes:
        x, y, metric, _ = self._points
        found = cheapest(Geometry(y, x, metric), g[: self._m], f[: self._n], k, limit, self._n_jobs)
        return _swapped(_listed(*found))

    def _add(self, simplex: SparseSimplex, routes: Routes) -> None:
        i, j, _ = joined(routes, self._border.routes(self._n, self._m))  # those are never priced
        simplex.add_arcs(i, j, self._costs(i, j), _KEPT_ROUTES * self.size)

    def _costs(self, i: Integers, j: Integers) -> Floats:
        if self.size == self._n + self._m:
            return costs_between(self._points, i, j)
        costs = costs_between(self._points, i.clip(max=self._n - 1), j.clip(max=self._m - 1))
        costs[(i == self._n) | (j == self._m)] = self._border.edge
        costs[(i == self._n) & (j == self._m)] = self._border.corner
        return costs


def _within(report: Report, start: float, stop: float) -> Report:
    return lambda share: report(start + share * (stop - start))


def _listed(columns: Integers32, values: Floats) -> Routes:
    found = np.flatnonzero(columns >= 0)
    return found // columns.shape[1], columns.ravel()[found].astype(np.int64), values.ravel()[found]


def _swapped(routes: Routes) -> Routes:
    return routes[1], routes[0], routes[2]
