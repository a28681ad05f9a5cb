"""The structured transport problems between two texts."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from otapps_core import GroupCost, SquareRoot, block_groups, exact
from otapps_core.checks import require_count, require_positive, require_share

from ..._types import Floats
from ..encoding._bags import Bags
from ._sequences import unpack

_PASSAGE = 128  # one structured problem has about this many rows and columns, or as many entries
_SENTENCE = 48
_MOST_BIGRAMS = 1000  # when passages are matched, a text's lighter bigrams count as single words
_NO_WORD = -1

_Places = NDArray[np.integer]


class Side(NamedTuple):
    """Tokens: each a word and the word before it, by their places in the text's bag."""

    words: _Places
    before: _Places
    position: Floats  # from 0 to 1
    mass: Floats
    phrases: list[_Places]

    def part(self, tokens: _Places, mass: Floats) -> "Side":
        inside = (np.flatnonzero(np.isin(tokens, phrase)) for phrase in self._near(tokens))
        phrases: list[_Places] = [phrase for phrase in inside if len(phrase) > 1]
        return Side(self.words[tokens], self.before[tokens], self.position[tokens], mass, phrases)

    def _near(self, tokens: _Places) -> list[_Places]:
        present = set(tokens.tolist())
        return [phrase for phrase in self.phrases if phrase[0] in present or phrase[-1] in present]


class Problem(NamedTuple):
    rows: Side
    columns: Side
    cost: GroupCost


class Syntax(NamedTuple):
    """The settings that `StructuredWordMover` adds to its base's."""

    ngram: int
    fraction: float
    order: float
    power: float
    tol: float

    @classmethod
    def of(cls, settings: dict[str, Any]) -> "Syntax":
        return cls(
            require_count(settings["ngram"], "ngram"),
            require_positive(require_share(settings["fraction"], "fraction"), "fraction"),
            require_share(settings["order"], "order"),
            *(require_positive(settings[name], name) for name in ("power", "tol")),
        )

    def pose(self, costs: Floats, left: Bags, i: int, right: Bags, j: int) -> list[Problem]:
        """Problems whose values add up, from the costs between the two bags' words.

        Plain transport gives each passage of a long text its share of the other text. The discount
        is then alike at every length, and the work grows only as the number of passages.
        """
        a, b = _side(left, i), _side(right, j)
        # The last row and column are for the start of a text, which matches only another start.
        sharp = np.ones((len(costs) + 1, costs.shape[1] + 1))
        sharp[:-1, :-1], sharp[-1, -1] = costs**self.power, 0
        n, most = len(a.words), max(_PASSAGE, _PASSAGE**2 // len(b.words))
        if n <= most:
            return [self._problem(sharp, a, b)]
        rows, columns, flows = self._match(sharp, a, b)
        ends = np.searchsorted(rows, np.linspace(0, n, -(-n // most) + 1)[1:-1])
        problems = []
        for part in filter(len, np.split(np.arange(len(rows)), ends)):
            sides = []
            for side, tokens in ((a, rows[part]), (b, columns[part])):
                used, inverse = np.unique(tokens, return_inverse=True)
                sides.append(side.part(used, np.bincount(inverse, flows[part]).astype(np.float64)))
            problems.append(self._problem(sharp, *sides))
        return problems

    def tolerance(self, problem: Problem) -> float:
        """With sharpened costs, a large problem's plan is good long before that can be proven."""
        return self.tol * (5 if self.power > 1 and problem.cost.matrix.size > _SENTENCE**2 else 1)

    def _matrix(self, sharp: Floats, a: Side, b: Side) -> Floats:
        matrix = sharp[a.words[:, None], b.words]
        if self.order:
            matrix += self.order * (sharp[a.before[:, None], b.before] - matrix)
        return matrix

    def _problem(self, sharp: Floats, a: Side, b: Side) -> Problem:
        # Position alone parts two texts that have the same bigrams in another order.
        matrix = self._matrix(sharp, a, b) + self.order / 5 * abs(a.position[:, None] - b.position)
        (n, m), concave = matrix.shape, SquareRoot(self.fraction)
        if not (a.phrases or b.phrases):
            return Problem(a, b, GroupCost(matrix, _ngram_rows(n, m, self.ngram), concave))
        groups = block_groups((n, m), a.phrases, [range(m)])
        groups += block_groups((n, m), [range(n)], b.phrases)
        return Problem(a, b, GroupCost(matrix, groups, concave))

    def _match(self, sharp: Floats, a: Side, b: Side) -> tuple[_Places, _Places, Floats]:
        """Exact transport between the distinct bigrams, as flows between tokens, in `a`'s order."""
        most = _MOST_BIGRAMS if self.order else 0
        (left, row_of), (right, column_of) = _merge(a, most), _merge(b, most)
        plan = exact(left.mass, right.mass, self._matrix(sharp, left, right)).plan
        i, j = np.nonzero(plan)
        rows, flow, mass = _deal(row_of, a.mass, i, plan[i, j])
        columns, flow, mass = _deal(column_of, b.mass, j[flow], mass)
        order = np.argsort(rows[flow], kind="stable")
        return rows[flow][order], columns[order], mass[order]


@functools.lru_cache(256)
def _ngram_rows(n: int, m: int, ngram: int) -> NDArray[np.int64]:
    """All the routes out of each run of rows. The last word, often the point, gets no discount."""
    height = min(ngram, n - 1)
    return np.arange(n - height)[:, None] * m + np.arange(height * m)


def _side(bags: Bags, i: int) -> Side:
    assert bags.sequences is not None
    tokens, phrases = unpack(bags.sequences[i])
    weights = bags.weights[bags.entries(i)]
    mass = (weights / (weights.sum() * np.bincount(tokens)))[tokens]
    before, position = np.concatenate([[_NO_WORD], tokens[:-1]]), np.arange(0.5, len(tokens))
    return Side(tokens, before, position / len(tokens), mass, list(phrases))


def _merge(side: Side, most: int) -> tuple[Side, _Places]:
    """Points for the `most` heaviest bigrams, then for single words; and each token's point."""
    size = int(side.words.max()) + 1
    keys, point = np.unique((side.before + 1) * size + side.words, return_inverse=True)
    keys[np.argsort(-np.bincount(point, side.mass), kind="stable")[most:]] %= size
    keys, point = np.unique(keys[point], return_inverse=True)
    mass = np.bincount(point, side.mass).astype(np.float64)
    return Side(keys % size, keys // size - 1, np.zeros(len(keys)), mass, []), point


def _deal(
    point: _Places, mass: Floats, flow_point: _Places, flows: Floats
) -> tuple[_Places, _Places, Floats]:
    """Deal each point's flows to its tokens in turn. Returns the pieces' tokens, flows and masses.

    Laid end to end in order of their points, tokens and flows cut the same interval two ways.
    """
    orders = [np.argsort(owner, kind="stable") for owner in (point, flow_point)]
    ends = np.cumsum(mass[orders[0]]), np.cumsum(flows[orders[1]])
    cuts = np.union1d(*ends)
    sizes = np.diff(cuts, prepend=0)
    real = (sizes > 1e-11) & (cuts <= min(ends[0][-1], ends[1][-1]))  # the rest is rounding
    tokens, which = (
        order[np.searchsorted(end, cuts[real])] for order, end in zip(orders, ends, strict=True)
    )
    return tokens, which, sizes[real]
