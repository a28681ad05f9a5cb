"""Linking two texts' tokens, by partial transport whose costs fall beside other links."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from otapps_core import partial
from otapps_core.checks import require_memory

from ..._types import Floats, Integers
from ._token_features import TokenFeatures, cosine_costs

#: How many times the transport is solved again, with costs lowered beside the last solve's links.
_N_REFINEMENTS = 2
#: A link supports the pairs up to this many tokens after it in both texts, or before it in both.
_SUPPORT_REACH = 4
#: The most support that one pair can gather. More lets a long phrase pull in a wrong word.
_MAX_SUPPORT = 3.3
#: Position breaks ties by up to this much. Equal words cost at most this much more than a link may.
_TIE_BREAK = 0.05
#: The prior on the mean cost between two sentences' words, and how many tokens it is worth.
_PRIOR_MEAN_COST = 0.6
_PRIOR_TOKENS = 2
#: A higher mean cost counts as this, or unrelated texts, where all costs are high, would link.
_MAX_MEAN_COST = 0.75
#: The lengths of the default vectors of a function word, a middling word and a content word.
_FUNCTION_WORD_NORM = 2.0
_MIDDLING_NORM = 6.0
_CONTENT_WORD_NORM = 20.0


class LinkSettings(NamedTuple):
    """The weights of a link's cost. ``benchmarks.tuning.align`` chose them on MTRef dev."""

    #: How far similarity in the default vectors, and in spelling, lower a cost. More suits close
    #: paraphrases.
    static_discount: float = 0.45
    spelling_discount: float = 0.4
    #: The weights of a cost's margin over its two tokens' cheapest costs, and over their mean
    #: costs. More is more wary of a hub: a token that is near to everything.
    margin_weight: float = 1.2
    centering_weight: float = 0.9
    #: How much more easily content words link than function words.
    content_bonus: float = 0.21
    #: What a link takes off the cost of continuing it. More keeps phrases whole, rightly or not.
    neighbor_bonus: float = 0.18
    #: The cost past which two tokens stay unlinked, and past which a token joins no neighbour's
    #: link. Higher trades precision for recall.
    max_cost: float = 0.24
    max_join_cost: float = 0.38


CONTEXTUAL_LINKS = LinkSettings()
STATIC_LINKS = LinkSettings(margin_weight=0.3)


def link_costs(a: TokenFeatures, b: TokenFeatures, scale: float, settings: LinkSettings) -> Floats:
    """Return the cost of linking each token of `a` to each of `b`. `scale` is the model's.

    It is the cosine cost, discounted for similar words, and measured against what the two tokens
    cost to others.
    """
    from rapidfuzz.distance import Indel
    from rapidfuzz.process import cdist

    n_rows = len(a.spellings)
    n_columns = len(b.spellings)
    what = f"Aligning {n_rows:,} tokens with {n_columns:,}"
    require_memory(80 * n_rows * n_columns, what, "For long texts, use otapps.compare.")

    spelling_similarity = cdist(a.spellings, b.spellings, scorer=Indel.normalized_similarity)
    is_same_word = spelling_similarity == 1
    both_have_vectors = np.outer(a.vectors.any(axis=1), b.vectors.any(axis=1))
    raw_costs = scale * cosine_costs(a.vectors, b.vectors)
    raw_costs[is_same_word & ~both_have_vectors] = 0

    static_similarity = (a.static_vectors @ b.static_vectors.T).clip(0)
    costs = raw_costs * (1 - settings.static_discount * static_similarity)
    costs *= 1 - settings.spelling_discount * spelling_similarity**3

    row_baselines = _baselines(a, costs, raw_costs, is_same_word, settings)
    column_baselines = _baselines(b, costs.T, raw_costs.T, is_same_word.T, settings)
    baselines = (row_baselines[:, None] + column_baselines) / 2
    prior_baseline = settings.centering_weight * _PRIOR_MEAN_COST
    costs += settings.margin_weight * costs + prior_baseline - baselines
    costs[is_same_word] = costs[is_same_word].clip(max=settings.max_cost + _TIE_BREAK)

    row_positions = np.arange(0.5, n_rows) / n_rows
    column_positions = np.arange(0.5, n_columns) / n_columns
    return costs + _TIE_BREAK * np.abs(row_positions[:, None] - column_positions)


def _baselines(
    tokens: TokenFeatures,
    costs: Floats,
    raw_costs: Floats,
    is_same_word: NDArray[np.bool_],
    settings: LinkSettings,
) -> Floats:
    """Return what each token's costs are measured against. The matrices have a row for each token.

    It grows with the token's cheapest cost, its mean cost, and how much of a content word it is.
    """
    norms = tokens.static_norms.clip(_FUNCTION_WORD_NORM, _CONTENT_WORD_NORM)
    content = np.log(norms / _MIDDLING_NORM)
    # A function word is as sure as any other if it occurs exactly once in each text.
    counts = Counter(tokens.spellings)
    occurs_once = np.array([counts[word] == 1 for word in tokens.spellings])
    content[occurs_once & (is_same_word.sum(axis=1) == 1) & (content < 0)] = 0
    # A short text's mean cost says little, so it is shrunk towards the prior.
    total_costs = raw_costs.sum(axis=1) + _PRIOR_MEAN_COST * _PRIOR_TOKENS
    mean_costs = (total_costs / (raw_costs.shape[1] + _PRIOR_TOKENS)).clip(max=_MAX_MEAN_COST)
    return (
        settings.margin_weight * costs.min(axis=1)
        + settings.centering_weight * mean_costs
        + settings.content_bonus * content
    )


def link_tokens(costs: Floats, settings: LinkSettings) -> tuple[Integers, Integers]:
    """Return the rows and the columns of one-to-one links, in the order of the rows."""
    rows, columns = _partial_matching(costs, settings.max_cost)
    for _ in range(_N_REFINEMENTS):
        lowered_costs = costs - settings.neighbor_bonus * _support(rows, columns, *costs.shape)
        rows, columns = _partial_matching(lowered_costs, settings.max_cost)
    return rows, columns


def _partial_matching(costs: Floats, max_cost: float) -> tuple[Integers, Integers]:
    """Return the rows and columns of the cheapest matching that has no link above `max_cost`."""
    n_rows, n_columns = costs.shape
    plan = partial(np.ones(n_rows), np.ones(n_columns), costs, penalty=max_cost / 2).plan
    rows, columns = np.nonzero(plan > 0.5)
    return rows, columns


def _support_kernel() -> tuple[Integers, Integers, Floats]:
    """Return the row and column offsets of the pairs that a link supports, and the weight of each.

    The weight halves with each step along the diagonal, and falls by a fifth with each step off it.
    """
    forward = np.indices((_SUPPORT_REACH, _SUPPORT_REACH)).reshape(2, -1) + 1
    row_offsets, column_offsets = np.hstack([forward, -forward])
    steps_along = abs(row_offsets + column_offsets) / 2 - 1
    steps_off = abs(row_offsets - column_offsets)
    return row_offsets, column_offsets, 0.5**steps_along * 0.8**steps_off


_ROW_OFFSETS, _COLUMN_OFFSETS, _SUPPORT_WEIGHTS = _support_kernel()


def _support(link_rows: Integers, link_columns: Integers, n_rows: int, n_columns: int) -> Floats:
    """Return how much each pair would continue these links. A text's end counts as half a link."""
    rows = np.append(link_rows, [-1, n_rows])[:, None] + _ROW_OFFSETS
    columns = np.append(link_columns, [-1, n_columns])[:, None] + _COLUMN_OFFSETS
    link_weights = np.append(np.ones(len(link_rows)), [0.5, 0.5])
    weights = np.outer(link_weights, _SUPPORT_WEIGHTS)
    is_inside = (rows >= 0) & (rows < n_rows) & (columns >= 0) & (columns < n_columns)
    entries = rows * n_columns + columns
    support = np.bincount(entries[is_inside], weights[is_inside], n_rows * n_columns)
    return support.reshape(n_rows, n_columns).clip(max=_MAX_SUPPORT)


def grow_links(
    rows: Integers, columns: Integers, costs: Floats, settings: LinkSettings
) -> list[tuple[int, int]]:
    """Return the links, with unlinked tokens joined to a neighbour's, as "set off" is to "left"."""
    links = set(zip(rows.tolist(), columns.tolist(), strict=True))
    links.update(_joined_rows(rows, columns, costs, settings.max_join_cost))
    for column, row in _joined_rows(columns, rows, costs.T, settings.max_join_cost):
        links.add((row, column))
    return sorted(links)


def _joined_rows(
    rows: Integers, columns: Integers, costs: Floats, max_cost: float
) -> Iterator[tuple[int, int]]:
    """Yield each unlinked row with the cheaper of its neighbours' columns, if below `max_cost`."""
    column_of_row = dict(zip(rows.tolist(), columns.tolist(), strict=True))
    for row in set(range(len(costs))) - column_of_row.keys():
        candidates = [column_of_row[k] for k in (row - 1, row + 1) if k in column_of_row]
        if candidates:
            cost, column = min((costs[row, column], column) for column in candidates)
            if cost < max_cost:
                yield row, column
