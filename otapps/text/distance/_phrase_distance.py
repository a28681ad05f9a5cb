"""The structured distance on a transformer's vectors: meaning, words, and the order of phrases."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._types import Floats, Integers
from ..encoding._bags import Bags
from ..encoding._encoding import Encoding
from ._balanced import BalancedDistance
from ._explanation import Flow, FlowTotals
from ._ground_cost import GroundCost
from ._links import CONTEXTUAL_LINKS, link_costs, link_tokens
from ._protocol import PairDistance, RunOptions
from ._reordering import find_reordering
from ._syntax import SyntaxSettings
from ._token_features import TokenFeatures, cosine_costs


class PhraseSettings(NamedTuple):
    """The parts of a `PhraseDistance`. ``benchmarks.tuning.encoders`` shows what each trades."""

    #: The share of the model's own cosine. More suits STS-B and SICK, and less suits translations.
    context_share: float = 0.35
    #: Of the rest, the share of each word's cost to its nearest in the default vectors. It tells
    #: names and numbers apart, which the model blurs. More hurts across languages.
    static_share: float = 0.46
    #: The price of crossing phrases, beside that of a swap. More punishes harmless moves.
    crossing_price: float = 0.15
    #: The cost of the words from which their order no longer counts.
    unrelated_cost: float = 0.6
    #: In a text of more words than this, a swap costs less in proportion.
    sentence_length: int = 30


class PhraseDistance(PairDistance):
    """Exact transport of contextual word vectors, plus a surcharge on each word.

    A word pays for being far from all of the other text in the default vectors, and for being in a
    phrase that changed places. `model_scale` is the model's factor on cosine distances.
    """

    needs_tokens = False

    def __init__(
        self,
        ground: GroundCost,
        syntax: SyntaxSettings,
        model_scale: float,
        settings: PhraseSettings | None = None,
    ) -> None:
        self._syntax = syntax
        self._settings = settings or PhraseSettings()
        self._model_scale = model_scale
        # Euclidean distances are the root of cosine ones.
        scale = model_scale if ground.metric == "cosine" else model_scale**0.5
        self.ground = replace(ground, fixed_share=self._settings.context_share, scale=scale)
        self._transport = BalancedDistance(replace(ground, with_context=False), np.inf)
        self._transport_weight = (1 - self._settings.static_share) * scale

    def prepare(self, encoding: Encoding) -> Bags:
        return encoding.bags

    def validate(self, bags: Bags) -> None:
        self._transport.validate(bags)

    def distances(
        self, left: Bags, i: Integers, right: Bags, j: Integers, run: RunOptions
    ) -> Floats:
        out = self._transport.distances(left, i, right, j, run.without_progress())
        for k in np.flatnonzero(np.isfinite(out)).tolist():
            pair = (left, int(i[k]), right, int(j[k]))
            work = self._transport_weight * out[k]
            row_charges, column_charges = self._surcharges(*pair, work)
            work += row_charges.sum() + column_charges.sum()
            out[k] = self.ground.context(*pair).blend(work)
            run.report_pair(k, len(out))
        run.report(len(out), len(out))
        return out

    def flows(self, left: Bags, i: int, right: Bags, j: int) -> tuple[float, list[Flow]]:
        """Return the cost and the flows, with their surcharges. A word's repeats are one source."""
        transport_cost, plan, costs = self._transport.solve(left, i, right, j)
        weight = self._transport_weight
        row_charges, column_charges = self._surcharges(left, i, right, j, weight * transport_cost)
        row_rates = row_charges / plan.sum(axis=1)
        column_rates = column_charges / plan.sum(axis=0)
        work = plan * (weight * costs + row_rates[:, None] + column_rates)
        sources = left.words_of(i)
        targets = right.words_of(j)
        totals = FlowTotals()
        for row, column in np.argwhere(plan):
            totals.add(sources[row], targets[column], plan[row, column], work[row, column])
        return float(work.sum()), totals.flows()

    def describe(self) -> dict[str, Any]:
        return self._syntax._asdict()

    def _surcharges(
        self, left: Bags, i: int, right: Bags, j: int, work: float
    ) -> tuple[Floats, Floats]:
        """Return what each word of the two texts adds to `work`, the weighted transport cost."""
        a = _token_features(left, i)
        b = _token_features(right, j)
        if (len(a.spellings), a.spellings) < (len(b.spellings), b.spellings):
            # The longer text always gives the rows, so that the distance is symmetric.
            charges_b, charges_a = self._surcharges(right, j, left, i, work)
            return charges_a, charges_b
        static_costs = cosine_costs(a.static_vectors, b.static_vectors)
        masses_a = left.weights[left.entries(i)] * a.static_norms
        masses_b = right.weights[right.entries(j)] * b.static_norms
        charges_a = self._static_charges(static_costs.min(axis=1), masses_a)
        charges_b = self._static_charges(static_costs.min(axis=0), masses_b)
        similarity = 1 - (work + charges_a.sum() + charges_b.sum()) / self._settings.unrelated_cost
        if self._syntax.order and similarity > 0:
            costs = link_costs(a, b, self._model_scale, CONTEXTUAL_LINKS)
            rows, columns = link_tokens(costs, CONTEXTUAL_LINKS)
            price = self._syntax.order / (1 - self._settings.context_share) * similarity**2
            order_charges = price / 2 * self._disorder(a, b, rows, columns)
            charges_a[rows] += order_charges
            charges_b[columns] += order_charges
        return charges_a, charges_b

    def _static_charges(self, nearest_costs: Floats, masses: Floats) -> Floats:
        """Charge one text's words for their costs to the nearest word of the other text."""
        share_of_text = self._settings.static_share / 2
        return share_of_text * nearest_costs**self._syntax.power * masses / masses.sum()

    def _disorder(
        self, a: TokenFeatures, b: TokenFeatures, rows: Integers, columns: Integers
    ) -> Floats:
        """Return each link's part in the change of word order. One swap in a sentence totals 1."""
        grouped = self._syntax.ngram > 1 and self._syntax.fraction < 1
        reordering = find_reordering(a, b, rows, columns, grouped)
        n_sentences = max(len(a.spellings) / self._settings.sentence_length, 1)
        swaps = reordering.swaps / n_sentences
        crossings = reordering.crossings / n_sentences
        # Both totals grow as a square root, since the first swap or crossing says the most.
        disorder = swaps / max(swaps.sum(), 1) ** 0.5
        crossing_weight = self._settings.crossing_price / 3
        disorder += crossing_weight * crossings / max(crossings.sum(), 1e-9) ** 0.5
        return disorder


def _token_features(bags: Bags, i: int) -> TokenFeatures:
    """Describe a document's points, which a transformer gives one for each token, in order."""
    points = bags.members[bags.entries(i)]
    words = [bags.words[point] for point in points.tolist()]
    return TokenFeatures.from_tokens(words, bags.vectors[points])
