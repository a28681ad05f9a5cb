"""Structured transport between texts, in which word order and phrases count."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from otapps_core import StructuredTransport, structured_batch

from ..._types import Floats, Integers
from ...io._archive import expect
from ..encoding._bags import Bags
from ..encoding._encoding import Encoding
from ._bigrams import Bigrams
from ._explanation import Flow, FlowTotals
from ._ground_cost import GroundCost
from ._group_problems import GroupProblem, build_problems
from ._protocol import PairDistance, RunOptions
from ._sequences import is_valid_sequence, pack_sequence, unpack_sequence
from ._syntax import SyntaxSettings

#: A batch holds cost matrices of about this many entries. More keeps threads busy, but takes RAM.
_BATCH_ENTRIES = 1 << 19
#: What else a problem holds, counted in entries.
_OVERHEAD_ENTRIES = 512
#: A smaller entry of a plan is a rounding error.
_MIN_FLOW = 1e-12


class _PairProblems(NamedTuple):
    """The problems of one pair of texts."""

    problems: list[GroupProblem]
    #: Whether the rows are the second text's tokens.
    is_transposed: bool


class StructuredDistance(PairDistance):
    """Structured transport of static word vectors (Alvarez-Melis et al., 2018)."""

    needs_tokens = True

    def __init__(self, ground: GroundCost, syntax: SyntaxSettings) -> None:
        self.ground = ground
        self._syntax = syntax

    def prepare(self, encoding: Encoding) -> Bags:
        sequences = list(map(pack_sequence, encoding.tokens))
        return self.ground.add_means(replace(encoding.bags, sequences=sequences))

    def validate(self, bags: Bags) -> None:
        expect(bags.sequences is not None and bags.weights.all(), "sequences")
        expect(all(map(is_valid_sequence, bags.sequences or (), bags.sizes.tolist())), "sequences")
        self.ground.validate(bags)

    def distances(
        self, left: Bags, i: Integers, right: Bags, j: Integers, run: RunOptions
    ) -> Floats:
        out = np.full(len(i), np.inf)
        non_empty = np.flatnonzero((left.sizes[i] > 0) & (right.sizes[j] > 0)).tolist()
        pairs = (self._problems(left, i.item(k), right, j.item(k)) for k in non_empty)
        for k, results in zip(non_empty, _solve_pairs(pairs, run.n_jobs), strict=True):
            transport_cost = sum(result.value for result in results)
            out[k] = self.ground.context(left, i[k], right, j[k]).blend(transport_cost)
            run.report_pair(k, len(out))
        run.report(len(out), len(out))
        return out

    def flows(self, left: Bags, i: int, right: Bags, j: int) -> tuple[float, list[Flow]]:
        """Return the cost and the flows, with their discounts. Repeats of a word are one source."""
        pair = self._problems(left, i, right, j)
        [results] = _solve_pairs([pair], n_jobs=1)
        sources = left.words_of(i)
        targets = right.words_of(j)
        totals = FlowTotals()
        for problem, result in zip(pair.problems, results, strict=True):
            plan = result.plan
            work = plan * result.effective_cost
            work *= result.value / (work.sum() or 1)  # this changes it by at most `tol`
            row_words = problem.rows.words
            column_words = problem.columns.words
            if pair.is_transposed:
                row_words, column_words = column_words, row_words
                plan = plan.T
                work = work.T
            for row, column in np.argwhere(plan > _MIN_FLOW):
                source = sources[row_words[row]]
                target = targets[column_words[column]]
                totals.add(source, target, plan[row, column], work[row, column])
        return sum(result.value for result in results), totals.flows()

    def describe(self) -> dict[str, Any]:
        return self._syntax._asdict()

    def _problems(self, left: Bags, i: int, right: Bags, j: int) -> _PairProblems:
        """Build a pair's problems. The longer text gives the rows, so the distance is symmetric."""
        is_transposed = _length_key(left, i) < _length_key(right, j)
        if is_transposed:
            left, right = right, left
            i, j = j, i
        _, _, costs = self.ground.clouds(left).problem(i, j, self.ground.clouds(right))
        rows = Bigrams.of_document(left, i)
        columns = Bigrams.of_document(right, j)
        return _PairProblems(build_problems(rows, columns, costs, self._syntax), is_transposed)


def _length_key(bags: Bags, i: int) -> tuple[int, list[str], list[int]]:
    """Return a key that sorts documents by their number of tokens, and breaks ties by content."""
    assert bags.sequences is not None
    tokens, _ = unpack_sequence(bags.sequences[i])
    return len(tokens), bags.words_of(i), bags.sequences[i].tolist()


def _solve_pairs(
    pairs: Iterable[_PairProblems], n_jobs: int | None
) -> Iterator[list[StructuredTransport]]:
    """Yield the results of each pair's problems, solving a batch of pairs at a time."""
    for batch in _batches(pairs):
        inputs_by_tol = defaultdict(list)  # one call of the solver has one tolerance
        for pair in batch:
            for rows, columns, cost, tol in pair.problems:
                inputs_by_tol[tol].append((rows.masses, columns.masses, cost))
        results_by_tol = {
            tol: iter(structured_batch(inputs, tol=tol, n_jobs=n_jobs))
            for tol, inputs in inputs_by_tol.items()
        }
        for pair in batch:
            yield [next(results_by_tol[problem.tol]) for problem in pair.problems]


def _batches(pairs: Iterable[_PairProblems]) -> Iterator[list[_PairProblems]]:
    """Yield the pairs in batches, each of which ends once its cost matrices fill the budget."""
    batch = []
    n_entries = 0
    for pair in pairs:
        batch.append(pair)
        n_entries += sum(_OVERHEAD_ENTRIES + problem.cost.matrix.size for problem in pair.problems)
        if n_entries > _BATCH_ENTRIES:
            yield batch
            batch = []
            n_entries = 0
    if batch:
        yield batch
