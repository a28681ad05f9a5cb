"""What lies behind one distance."""

from dataclasses import dataclass, field

from otapps_core.pickling import Versioned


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
        shown, lines = self.flows[:20], [f"distance {self.distance:.4f}"]
        if self.context_share:
            lines[0] += (
                f" = {1 - self.context_share:.0%} words ({self.work:.4f})"
                f" + {self.context_share:.0%} context ({self.context_cost:.4f})"
            )
        width = max((len(word) for f in shown for word in (f.source, f.target)), default=0)
        lines += (
            f"  {f.source:>{width}} -> {f.target:<{width}}  {f.mass:6.1%} at cost {f.cost:.3f}"
            for f in shown
        )
        if len(self.flows) > len(shown):
            lines.append(f"  and {len(self.flows) - len(shown):,} smaller flows")
        for side, dropped in (("a", self.dropped_a), ("b", self.dropped_b)):
            if dropped:
                listed = ", ".join(f"{token} ({reason})" for token, reason in dropped.items())
                lines.append(f"dropped from {side}: {listed}")
        return "\n".join(lines)
