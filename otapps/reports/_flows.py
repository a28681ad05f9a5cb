"""The page that shows which words moved where in a word mover's distance."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from ..text.distance._explanation import Explanation, Flow
from ._pages import hex_color, render

#: More ribbons show more of the plan, and make the diagram harder to read.
_MAX_RIBBONS = 40
#: The diagram's height for each word, in pixels, and the fewest rows that it has.
_ROW_HEIGHT = 28
_MIN_ROWS = 3
#: The heaviest flow's ribbon leaves a gap to the next row.
_MAX_RIBBON_WIDTH = 0.7 * _ROW_HEIGHT

#: Costs up to this are taken to be between unit vectors, and are coloured on a scale from 0 to 1
#: that is the same on every page. Larger costs set their own scale.
_MAX_UNIT_COST = 1.5
_TEAL = (13, 148, 136)
_YELLOW = (234, 179, 8)
_RED = (220, 38, 38)


class _Ribbon(NamedTuple):
    """A flow, drawn from the height `start` on the left to the height `end` on the right."""

    flow: Flow
    start: float
    end: float
    width: float
    color: str


class _Diagram(NamedTuple):
    """Two columns of words, each word with its height in pixels, and the ribbons between them."""

    height: int
    left: dict[str, float]
    right: dict[str, float]
    ribbons: list[_Ribbon]


def explanation_html(explanation: Explanation) -> str:
    """Return a page that shows which words moved where.

    It has the two texts, their dropped words, a diagram of the main flows, and a table of them all.

    Parameters
    ----------
    explanation : Explanation
        What `WordMover.explain` or `DocumentIndex.explain` returned.

    Returns
    -------
    str
        One HTML file's text, which needs no network.

    Examples
    --------
    >>> from otapps import WordMover
    >>> "kitten" in explanation_html(WordMover().explain("a cat", "the kitten"))
    True
    """
    flows = explanation.flows
    max_cost = max((flow.cost for flow in flows), default=0)
    cost_scale = 1.0 if max_cost <= _MAX_UNIT_COST else max_cost
    drawn_flows = _main_flows(flows, max_cost)
    return render(
        "flows.html",
        explanation=explanation,
        diagram=_diagram(explanation, drawn_flows, cost_scale) if drawn_flows else None,
        drawn_mass=sum(flow.mass for flow in drawn_flows),
        unmoved=sum(flow.mass for flow in flows if flow.cost == 0),
        cost_scale=cost_scale,
        ramp=", ".join(_cost_color(level) for level in (0, 0.5, 1)),
    )


def _main_flows(flows: Sequence[Flow], max_cost: float) -> list[Flow]:
    """Return, in their given order, the flows that save most against moving at `max_cost`.

    Between long texts most mass moves at about the highest cost, and tells the reader nothing.
    """
    by_saving = sorted(flows, key=lambda flow: flow.mass * max_cost - flow.work, reverse=True)
    chosen = set(by_saving[:_MAX_RIBBONS])
    return [flow for flow in flows if flow in chosen]


def _diagram(explanation: Explanation, flows: Sequence[Flow], cost_scale: float) -> _Diagram:
    """Lay out flows, given heaviest first, with the first text's words on the left in its order."""
    sources = {flow.source for flow in flows}
    left_words = [word for word in explanation.weights_a if word in sources]
    right_words = _order_targets(flows, left_words)
    height = _ROW_HEIGHT * max(len(left_words), len(right_words), _MIN_ROWS)
    left = _spread_evenly(left_words, height)
    right = _spread_evenly(right_words, height)
    ribbons = [
        _Ribbon(
            flow,
            start=left[flow.source],
            end=right[flow.target],
            width=max(1.0, _MAX_RIBBON_WIDTH * flow.mass / flows[0].mass),
            color=_cost_color(flow.cost / cost_scale),
        )
        for flow in flows
    ]
    return _Diagram(height, left, right, ribbons)


def _order_targets(flows: Sequence[Flow], sources: list[str]) -> list[str]:
    """Sort the flows' target words by the mean row of their sources, so that few ribbons cross.

    This is the barycentre heuristic of layered graph drawing, weighted by mass.
    """
    inflows = defaultdict(list)
    for flow in flows:
        inflows[flow.target].append(flow)

    def mean_source_row(target: str) -> float:
        weighted_rows = sum(sources.index(flow.source) * flow.mass for flow in inflows[target])
        return weighted_rows / sum(flow.mass for flow in inflows[target])

    return sorted(inflows, key=mean_source_row)


def _spread_evenly(words: list[str], height: int) -> dict[str, float]:
    """Return the middle of each word's row, when the words share `height` pixels equally."""
    return {word: round((row + 0.5) * height / len(words), 1) for row, word in enumerate(words)}


def _cost_color(level: float) -> str:
    """Return a CSS colour on a ramp from teal at 0, through yellow, to red at 1 and above."""
    if level < 0.5:
        return _blend(_TEAL, _YELLOW, 2 * level)
    return _blend(_YELLOW, _RED, min(2 * level - 1, 1))


def _blend(start: Sequence[int], end: Sequence[int], fraction: float) -> str:
    """Return the CSS colour that is `fraction` of the way from one RGB colour to another."""
    return hex_color(a + fraction * (b - a) for a, b in zip(start, end, strict=True))
