"""Structured transport between texts, in which word order and phrases count."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from otapps_core import StructuredTransport, structured_batch

from ..._types import Floats, Integers
from ...io._archive import expect
from ..encoding._bags import Bags
from ..encoding._encoding import Encoding
from ._explanation import Flow
from ._ground import GroundCost
from ._protocol import PairDistance, RunOptions
from ._sequences import is_sequence, pack, unpack
from ._syntax import Problem, Syntax

_BATCH_ENTRIES = 1 << 19  # of the cost matrices that are held at once
_Posed: TypeAlias = tuple[list[Problem], bool]


class _Solved(NamedTuple):
    """One pair's problems and their results. `flipped` says that the rows are the second text's."""

    problems: list[Problem]
    flipped: bool
    results: list[StructuredTransport]

    @property
    def value(self) -> float:
        return sum(result.value for result in self.results)


class StructuredDistance(PairDistance):
    def __init__(self, ground: GroundCost, syntax: Syntax) -> None:
        self.ground, self.reads_order, self._syntax = ground, True, syntax

    def prepare(self, encoding: Encoding) -> Bags:
        sequences = list(map(pack, encoding.tokens))
        return self.ground.add_means(replace(encoding.bags, sequences=sequences))

    def validate(self, bags: Bags) -> None:
        sound = map(is_sequence, bags.sequences or (), bags.sizes.tolist())
        expect(bags.sequences is not None and all(sound) and bags.weights.all(), "sequences")
        self.ground.validate(bags)

    def distances(
        self, left: Bags, i: Integers, right: Bags, j: Integers, run: RunOptions
    ) -> Floats:
        out = np.full(len(i), np.inf)
        usable = np.flatnonzero((left.sizes[i] > 0) & (right.sizes[j] > 0))
        pairs = self._solve(left, i[usable], right, j[usable], run.n_jobs)
        for k, solved in zip(usable, pairs, strict=True):
            out[k] = self.ground.context(left, i[k], right, j[k]).blend(solved.value)
            if k % 64 == 0 and k + 1 < len(out):
                run.report(int(k), len(out))
        run.report(len(out), len(out))
        return out

    def flows(self, left: Bags, i: int, right: Bags, j: int) -> tuple[float, list[Flow]]:
        """A flow's cost is after its discount, and repeats of a word are one source."""
        [solved] = self._solve(left, np.array([i]), right, np.array([j]), 1)
        sources, targets = left.words_of(i), right.words_of(j)
        totals: dict[tuple[str, str], Any] = defaultdict(lambda: np.zeros(2))
        for (rows, columns, _), result in zip(solved.problems, solved.results, strict=True):
            plan, work = result.plan, result.plan * result.effective_cost
            work *= result.value / (work.sum() or 1)  # by at most `tol`
            if solved.flipped:
                rows, columns, plan, work = columns, rows, plan.T, work.T
            for p, q in np.argwhere(plan > 1e-12):
                totals[sources[rows.words[p]], targets[columns.words[q]]] += plan[p, q], work[p, q]
        flows = [Flow(*pair, float(mass), float(w / mass)) for pair, (mass, w) in totals.items()]
        return solved.value, flows

    def describe(self) -> dict[str, Any]:
        return self._syntax._asdict()

    def _solve(
        self, left: Bags, i: Integers, right: Bags, j: Integers, n_jobs: int | None
    ) -> Iterator[_Solved]:
        """The pairs of non-empty texts, a batch at a time."""
        tolerance = self._syntax.tolerance
        posed = (self._pose(left, p, right, q) for p, q in np.column_stack([i, j]).tolist())
        while batch := list(_up_to_budget(posed)):
            by_tol = defaultdict(list)
            for problem in (problem for parts, _ in batch for problem in parts):
                by_tol[tolerance(problem)].append(
                    (problem.rows.mass, problem.columns.mass, problem.cost)
                )
            results = {
                tol: iter(structured_batch(problems, tol=tol, n_jobs=n_jobs))
                for tol, problems in by_tol.items()
            }
            for parts, flipped in batch:
                yield _Solved(parts, flipped, [next(results[tolerance(part)]) for part in parts])

    def _pose(self, left: Bags, i: int, right: Bags, j: int) -> _Posed:
        """The longer text gives the rows, whichever came first, so the distance is symmetric."""
        if flipped := _rank(left, i) < _rank(right, j):
            left, i, right, j = right, j, left, i
        costs = self.ground.clouds(left).problem(i, j, self.ground.clouds(right))[2]
        return self._syntax.pose(costs, left, i, right, j), flipped


def _rank(bags: Bags, i: int) -> tuple[int, list[str], list[int]]:
    assert bags.sequences is not None
    return len(unpack(bags.sequences[i])[0]), bags.words_of(i), bags.sequences[i].tolist()


def _up_to_budget(posed: Iterator[_Posed]) -> Iterator[_Posed]:
    entries = 0
    for item in posed:
        yield item
        entries += sum(512 + problem.cost.matrix.size for problem in item[0])
        if entries > _BATCH_ENTRIES:
            return
