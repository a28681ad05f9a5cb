"""The structured transport problems between two texts, with groups from n-grams or phrases."""

import functools
import math
from typing import NamedTuple

import numpy as np

from otapps_core import GroupCost, SquareRoot, block_groups

from ..._types import Floats, Integers
from ._bigrams import Bigrams, bigram_costs, match_tokens, sharpen_costs
from ._syntax import SyntaxSettings

#: A problem has up to this many rows, or up to its square in entries. More is slower.
_PASSAGE_TOKENS = 128
#: With sharpened costs, a large problem's plan is good long before that can be proven. So one with
#: more entries than this gets a tolerance that is so many times wider.
_LARGE_PROBLEM_ENTRIES = 48**2
_LARGE_PROBLEM_TOL_FACTOR = 5
#: Positions weigh this many times less than the previous words do. They alone tell apart two texts
#: that have the same bigrams in another order.
_ORDER_OVER_POSITION = 5


class GroupProblem(NamedTuple):
    """A structured transport problem between the tokens of two passages."""

    rows: Bigrams
    columns: Bigrams
    cost: GroupCost
    tol: float


def build_problems(
    a: Bigrams, b: Bigrams, costs: Floats, syntax: SyntaxSettings
) -> list[GroupProblem]:
    """Return problems whose values add up to the transport cost, given the costs between words.

    A long `a` is cut into passages, and plain transport gives each its share of `b`. The discount
    is then alike at every length, and the work grows only as the number of passages.
    """
    word_costs = sharpen_costs(costs, syntax.power)
    n_tokens = len(a.words)
    max_rows = max(_PASSAGE_TOKENS, _PASSAGE_TOKENS**2 // len(b.words))
    if n_tokens <= max_rows:
        return [_build_problem(a, b, word_costs, syntax)]
    tokens_a, tokens_b, masses = match_tokens(word_costs, a, b, syntax.order)
    n_passages = math.ceil(n_tokens / max_rows)
    boundaries = np.linspace(0, n_tokens, n_passages + 1)[1:-1]
    problems = []
    for flows in np.split(np.arange(len(masses)), np.searchsorted(tokens_a, boundaries)):
        if len(flows):
            rows = a.select(tokens_a[flows], masses[flows])
            columns = b.select(tokens_b[flows], masses[flows])
            problems.append(_build_problem(rows, columns, word_costs, syntax))
    return problems


def _build_problem(
    rows: Bigrams, columns: Bigrams, word_costs: Floats, syntax: SyntaxSettings
) -> GroupProblem:
    """Build one problem. Its groups are the phrases of either text, or else the rows' n-grams."""
    position_gaps = abs(rows.positions[:, None] - columns.positions)
    costs = bigram_costs(word_costs, rows, columns, syntax.order)
    costs += syntax.order / _ORDER_OVER_POSITION * position_gaps
    n_rows, n_columns = costs.shape
    discount = SquareRoot(syntax.fraction)
    if rows.phrases or columns.phrases:
        groups = block_groups((n_rows, n_columns), rows.phrases, [range(n_columns)])
        groups += block_groups((n_rows, n_columns), [range(n_rows)], columns.phrases)
        cost = GroupCost(costs, groups, discount)
    else:
        cost = GroupCost(costs, _ngram_groups(n_rows, n_columns, syntax.ngram), discount)
    tol = syntax.tol
    if syntax.power > 1 and costs.size > _LARGE_PROBLEM_ENTRIES:
        tol *= _LARGE_PROBLEM_TOL_FACTOR
    return GroupProblem(rows, columns, cost, tol)


@functools.lru_cache(256)
def _ngram_groups(n_rows: int, n_columns: int, ngram: int) -> Integers:
    """Return, for each run of `ngram` rows, the flat indices of all the entries in those rows.

    The last word, which often carries a sentence's point, is in no group and gets no discount.
    """
    height = min(ngram, n_rows - 1)
    return np.arange(n_rows - height)[:, None] * n_columns + np.arange(height * n_columns)
