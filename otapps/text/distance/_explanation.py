"""What lies behind one distance."""

from collections import defaultdict
from dataclasses import dataclass, field

from otapps_core.pickling import Versioned

#: How many flows the text of an explanation lists.
_MAX_FLOWS_SHOWN = 20


@dataclass(frozen=True)
class Flow(Versioned):
    """Mass that moves from a word of the first document to a word of the second.

    Attributes
    ----------
    source, target : str
        The two words.
    mass : float
        The share of the first document that moves.
    cost : float
        The cost of moving one unit.

    Examples
    --------
    >>> Flow("cat", "kitten", mass=0.5, cost=0.3).work
    0.15
    """

    source: str
    target: str
    mass: float
    cost: float

    @property
    def work(self) -> float:
        """Mass times cost."""
        return self.mass * self.cost


class FlowTotals:
    """Adds up flows between tokens into one flow for each pair of words."""

    def __init__(self) -> None:
        self._masses: dict[tuple[str, str], float] = defaultdict(float)
        self._work: dict[tuple[str, str], float] = defaultdict(float)

    def add(self, source: str, target: str, mass: float, work: float) -> None:
        """Add one flow's mass, and its mass times its cost."""
        self._masses[source, target] += mass
        self._work[source, target] += work

    def flows(self) -> list[Flow]:
        """Return each pair's total mass at its mean cost, in the order that pairs were added."""
        return [
            Flow(source, target, float(mass), float(self._work[source, target] / mass))
            for (source, target), mass in self._masses.items()
        ]


@dataclass(frozen=True, kw_only=True)
class Explanation(Versioned):
    """Which words moved where, at what cost, and which were dropped.

    Attributes
    ----------
    distance : float
        ``(1 - context_share) * work + context_share * context_cost``; or ``inf``, with no flows,
        if a document has no usable word.
    flows : tuple of Flow
        Largest mass first.
    context_share, context_cost : float
        How much the texts' mean vectors count, and the cost between those. 0 without `context`.
    weights_a, weights_b : dict
        Each document's words, in order of first use, with their shares of its mass.
    dropped_a, dropped_b : dict
        The tokens that were left out, each with the reason.
    text_a, text_b : str
        The two texts.

    Examples
    --------
    >>> from otapps import WordMover
    >>> explanation = WordMover(stop_words=["the"]).explain("the kitten", "cat")
    >>> explanation.flows[0].target, explanation.dropped_a
    ('cat', {'the': 'stop word'})
    """

    distance: float
    flows: tuple[Flow, ...]
    context_share: float
    context_cost: float
    weights_a: dict[str, float] = field(repr=False)
    weights_b: dict[str, float] = field(repr=False)
    dropped_a: dict[str, str]
    dropped_b: dict[str, str]
    text_a: str = field(repr=False)
    text_b: str = field(repr=False)

    @property
    def work(self) -> float:
        """The cost of moving the words: the sum of the flows' `work`."""
        return sum(flow.work for flow in self.flows)

    def __str__(self) -> str:
        heading = f"distance {self.distance:.4f}"
        if self.context_share:
            heading += f" = {1 - self.context_share:.0%} words ({self.work:.4f})"
            heading += f" + {self.context_share:.0%} context ({self.context_cost:.4f})"
        lines = [heading, *_flow_lines(self.flows)]
        for side, dropped in (("a", self.dropped_a), ("b", self.dropped_b)):
            if dropped:
                listed = ", ".join(f"{token} ({reason})" for token, reason in dropped.items())
                lines.append(f"dropped from {side}: {listed}")
        return "\n".join(lines)


def _flow_lines(flows: tuple[Flow, ...]) -> list[str]:
    """Format the first flows as aligned lines, and say how many are left out."""
    shown = flows[:_MAX_FLOWS_SHOWN]
    width = max((len(word) for flow in shown for word in (flow.source, flow.target)), default=0)
    lines = []
    for flow in shown:
        words = f"{flow.source:>{width}} -> {flow.target:<{width}}"
        lines.append(f"  {words}  {flow.mass:6.1%} at cost {flow.cost:.3f}")
    if len(flows) > len(shown):
        lines.append(f"  and {len(flows) - len(shown):,} smaller flows")
    return lines
