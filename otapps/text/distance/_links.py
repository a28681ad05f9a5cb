"""Linking two texts' tokens, by partial transport whose costs fall beside other links."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from otapps_core import partial
from otapps_core.checks import require_memory

from ..._types import Floats, Integers, Vectors
from ..analysis._tokenizer import fold
from ..embeddings._default import default_embeddings
from ..encoding._encoding import scale_to_unit
from ..encoding._literals import separate_literals

_REACH = 4  # tokens on each side of a link whose costs it lowers
_ROUNDS = 3  # solves: one on the costs alone, and the rest beside the links of the one before
_STEPS = np.indices((_REACH, _REACH)).reshape(2, -1) + 1
_DOWN, _ACROSS = np.hstack([_STEPS, -_STEPS])
#: It halves with each step along the diagonal, and falls a fifth with each step off it.
_PULL = 0.5 ** (abs(_DOWN + _ACROSS) / 2 - 1) * 0.8 ** abs(_DOWN - _ACROSS)
_MOST_PULL = 3.3
#: Position breaks ties by up to this much, and equal words need at most this much pull to link.
_NUDGE = 0.05
#: The mean cost between two sentences' words, and how many tokens that belief is worth.
_USUAL, _PRIOR = 0.6, 2
_MOST_USUAL = 0.75  # or unrelated texts, where all costs are high, would link
#: The lengths of the default vectors of a function word, a middling word and a telling one.
_SIZES = 2.0, 6.0, 20.0


class Linking(NamedTuple):
    """benchmarks/align_tuning.py chose these, on every second pair of MTRef dev."""

    #: How far likeness out of context, and in spelling, lower a cost. More suits close paraphrases.
    static: float = 0.45
    spelling: float = 0.4
    #: The weights of a cost's gap to its two tokens' cheapest, and to their mean. More is more wary
    #: of a token that is near to everything.
    rivalry: float = 1.2
    centring: float = 0.9
    #: How much more easily telling words link than function words.
    size: float = 0.21
    #: What a link takes off the cost of continuing it. More keeps phrases whole, rightly or not.
    neighbour: float = 0.18
    #: The cost past which two tokens stay unlinked, and past which a token joins no neighbour's
    #: link. Higher trades precision for recall.
    limit: float = 0.24
    joining: float = 0.38


CONTEXTUAL, STATIC = Linking(), Linking(rivalry=0.3)


class Words(NamedTuple):
    """Tokens, with their unit vectors, and with the default vectors' directions and lengths."""

    spellings: list[str]
    vectors: Vectors
    static: Vectors
    sizes: Floats

    @classmethod
    def of(cls, tokens: list[str], vectors: Vectors) -> "Words":
        spellings = list(map(fold, tokens))
        rows = {word: k for k, word in enumerate(dict.fromkeys(spellings))}
        known = [word if word.strip() else "_" for word in rows]
        static, rarities = default_embeddings().lookup(known)
        separate_literals(known, static, rarities)
        sizes, order, unit = (
            scale_to_unit(static),
            list(map(rows.__getitem__, spellings)),
            vectors.copy(),
        )
        scale_to_unit(unit)
        return cls(spellings, unit, static[order], sizes[order])


def cosine_costs(x: Vectors, y: Vectors) -> Floats:
    """Equal unit vectors cost exactly 0."""
    costs = 1 - (x @ y.T).astype(np.float64)
    costs[costs < 1e-5] = 0
    return costs


def link_costs(a: Words, b: Words, scale: float, rule: Linking) -> Floats:
    from rapidfuzz.distance import Indel
    from rapidfuzz.process import cdist

    n, m = len(a.spellings), len(b.spellings)
    what = f"Aligning {n:,} tokens with {m:,}"
    require_memory(80 * n * m, what, "For long texts, use otapps.compare.")
    spelt = cdist(a.spellings, b.spellings, scorer=Indel.normalized_similarity)
    raw = scale * cosine_costs(a.vectors, b.vectors)
    raw[(spelt == 1) & ~np.outer(a.vectors.any(axis=1), b.vectors.any(axis=1))] = 0
    costs = (
        raw * (1 - rule.static * (a.static @ b.static.T).clip(0)) * (1 - rule.spelling * spelt**3)
    )
    sides = []
    for words, axis in ((a, 1), (b, 0)):
        size = np.log(words.sizes.clip(_SIZES[0], _SIZES[2]) / _SIZES[1])
        # A function word is as sure as any if it has one twin, and none in its own text.
        counts = Counter(words.spellings)
        alone = np.array([counts[word] == 1 for word in words.spellings])
        size[alone & ((spelt == 1).sum(axis) == 1) & (size < 0)] = 0
        # A short text's mean cost says little, so it is drawn towards the usual one.
        usual = (raw.sum(axis) + _USUAL * _PRIOR) / (raw.shape[axis] + _PRIOR)
        usual = usual.clip(max=_MOST_USUAL)
        sides.append(rule.rivalry * costs.min(axis) + rule.centring * usual + rule.size * size)
    costs += rule.rivalry * costs + rule.centring * _USUAL - (sides[0][:, None] + sides[1]) / 2
    costs[spelt == 1] = costs[spelt == 1].clip(max=rule.limit + _NUDGE)
    places = [np.arange(0.5, count) / count for count in (n, m)]
    return costs + _NUDGE * np.abs(places[0][:, None] - places[1])


def link(costs: Floats, rule: Linking) -> tuple[Integers, Integers]:
    """One to one, in the order of the rows."""
    (n, m), lowered = costs.shape, costs
    for done in range(1, _ROUNDS + 1):
        i, j = np.nonzero(
            partial(np.ones(n), np.ones(m), lowered, penalty=rule.limit / 2).plan > 0.5
        )
        if done < _ROUNDS:
            lowered = costs - rule.neighbour * _support(i, j, n, m)
    return i, j


def widen(i: Integers, j: Integers, costs: Floats, rule: Linking) -> list[tuple[int, int]]:
    """The links, and those of unlinked tokens to a neighbour's partner: "set off" to "left"."""
    links = set(zip(i.tolist(), j.tolist(), strict=True))
    for own, other, matrix, order in ((i, j, costs, 1), (j, i, costs.T, -1)):
        partner = dict(zip(own.tolist(), other.tolist(), strict=True))
        for k in set(range(len(matrix))) - partner.keys():
            near = [(matrix[k, partner[q]], partner[q]) for q in (k - 1, k + 1) if q in partner]
            if near and min(near)[0] < rule.joining:
                links.add((k, min(near)[1]) if order > 0 else (min(near)[1], k))
    return sorted(links)


def _support(i: Integers, j: Integers, n: int, m: int) -> Floats:
    """How much each pair would continue these links. The texts' ends count as half a link."""
    rows, columns = np.append(i, [-1, n])[:, None] + _DOWN, np.append(j, [-1, m])[:, None] + _ACROSS
    inside = (rows >= 0) & (rows < n) & (columns >= 0) & (columns < m)
    weights = np.outer(np.append(np.ones(len(i)), [0.5, 0.5]), _PULL)[inside]
    return (
        np.bincount((rows * m + columns)[inside], weights, n * m).reshape(n, m).clip(max=_MOST_PULL)
    )
