"""The structured distance on a transformer's vectors: meaning, words, and the order of phrases."""

from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._types import Floats, Integers
from ..encoding._bags import Bags
from ..encoding._encoding import Encoding
from ._balanced import BalancedDistance
from ._explanation import Flow
from ._ground import GroundCost
from ._links import CONTEXTUAL, Words, cosine_costs, link, link_costs
from ._phrases import reordering
from ._protocol import PairDistance, RunOptions
from ._syntax import Syntax


class Blend(NamedTuple):
    """benchmarks/encoders_tuning.py shows what each trades, on the training halves."""

    #: The share of the model's own cosine. More suits STS-B and SICK, and less suits translations.
    context: float = 0.35
    #: Of the rest, the share of each word's cost to its nearest in the default vectors. It tells
    #: names and numbers apart, which the model blurs; more hurts across languages.
    nearest: float = 0.46
    #: The price of crossing phrases, beside that of a swap. More punishes harmless moves.
    crossing: float = 0.15
    #: The cost of the words from which their order no longer counts.
    unrelated: float = 0.6
    #: In longer texts, in words, a swap costs in proportion less.
    sentence: int = 30


class PhraseDistance(PairDistance):
    """Exact transport of the word vectors, plus a surcharge on each word."""

    def __init__(
        self, ground: GroundCost, syntax: Syntax, scale: float, blend: Blend | None = None
    ) -> None:
        self._syntax, self._blend, self.reads_order = syntax, blend or Blend(), False
        # Euclidean distances are the root of cosine ones.
        self._scale, factor = scale, scale if ground.metric == "cosine" else scale**0.5
        self.ground = replace(ground, fixed_share=self._blend.context, scale=factor)
        self._transport = BalancedDistance(replace(ground, with_context=False), np.inf)

    def prepare(self, encoding: Encoding) -> Bags:
        return encoding.bags

    def validate(self, bags: Bags) -> None:
        self._transport.validate(bags)

    def distances(
        self, left: Bags, i: Integers, right: Bags, j: Integers, run: RunOptions
    ) -> Floats:
        out = self._transport.distances(left, i, right, j, RunOptions(run.n_jobs))
        for k in np.flatnonzero(np.isfinite(out)).tolist():
            pair = left, int(i[k]), right, int(j[k])
            work = self._share() * out[k]
            work += sum(side.sum() for side in self._surcharges(*pair, work))
            out[k] = self.ground.context(*pair).blend(work)
            if k % 64 == 0 and k + 1 < len(out):
                run.report(k, len(out))
        run.report(len(out), len(out))
        return out

    def flows(self, left: Bags, i: int, right: Bags, j: int) -> tuple[float, list[Flow]]:
        """Repeats of a word are one source, and a flow's cost includes its words' surcharges."""
        value, plan, costs = self._transport.plan(left, i, right, j)
        rows, columns = self._surcharges(left, i, right, j, self._share() * value)
        costs = self._share() * costs + (rows / plan.sum(1))[:, None] + columns / plan.sum(0)
        sources, targets = left.words_of(i), right.words_of(j)
        totals: dict[tuple[str, str], Any] = defaultdict(lambda: np.zeros(2))
        for p, q in np.argwhere(plan):
            totals[sources[p], targets[q]] += plan[p, q], plan[p, q] * costs[p, q]
        flows = [Flow(*pair, float(mass), float(w / mass)) for pair, (mass, w) in totals.items()]
        return float((plan * costs).sum()), flows

    def describe(self) -> dict[str, Any]:
        return self._syntax._asdict()

    def _share(self) -> float:
        return (1 - self._blend.nearest) * self.ground.scale

    def _surcharges(self, left: Bags, i: int, right: Bags, j: int, work: float) -> list[Floats]:
        """What each word of the two texts adds to `work`, the cost of the transport."""
        a, b = _words(left, i), _words(right, j)
        if (len(a.spellings), a.spellings) < (len(b.spellings), b.spellings):  # for symmetry
            return self._surcharges(right, j, left, i, work)[::-1]
        syntax, blend, charges = self._syntax, self._blend, []
        static = cosine_costs(a.static, b.static)
        for words, weights, axis in (
            (a, left.weights[left.entries(i)], 1),
            (b, right.weights[right.entries(j)], 0),
        ):
            mass, nearest = weights * words.sizes, static.min(axis) ** syntax.power
            charges.append(blend.nearest / 2 * nearest * mass / mass.sum())
        likeness = 1 - (work + charges[0].sum() + charges[1].sum()) / blend.unrelated
        if syntax.order and likeness > 0:
            rows, columns = link(link_costs(a, b, self._scale, CONTEXTUAL), CONTEXTUAL)
            grouped = syntax.ngram > 1 and syntax.fraction < 1
            sentences = max(len(a.spellings) / blend.sentence, 1)
            swaps, crossings = (x / sentences for x in reordering(a, b, rows, columns, grouped))
            # Both are concave: the first swap or crossing says the most.
            moved = swaps / max(swaps.sum(), 1) ** 0.5
            moved += blend.crossing / 3 * crossings / max(crossings.sum(), 1e-9) ** 0.5
            price = syntax.order / (1 - blend.context) * likeness**2
            charges[0][rows] += price / 2 * moved
            charges[1][columns] += price / 2 * moved
        return charges


def _words(bags: Bags, k: int) -> Words:
    points = bags.members[bags.entries(k)]
    return Words.of([bags.words[point] for point in points.tolist()], bags.vectors[points])
