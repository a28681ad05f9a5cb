"""The page that shows which words moved where."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from ..text.distance._explanation import Explanation, Flow
from ._pages import render

_MOST_DRAWN = 40
_ROW = 28  # pixels for each word
_NEAR, _MIDDLE, _FAR = (13, 148, 136), (234, 179, 8), (220, 38, 38)


def explanation_html(explanation: Explanation) -> str:
    """A page with the two texts, a diagram of the main flows, every flow, and the dropped words.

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
    highest = max((flow.cost for flow in flows), default=0)
    # Costs between unit vectors keep one scale from page to page; larger ones set their own.
    top = 1.0 if highest <= 1.5 else highest
    # Between long texts most mass moves at about the highest cost, and tells the reader nothing.
    telling = set(sorted(flows, key=lambda flow: flow.work - flow.mass * highest)[:_MOST_DRAWN])
    drawn = [flow for flow in flows if flow in telling]
    return render(
        "flows.html",
        explanation=explanation,
        diagram=_diagram(explanation, drawn, top) if drawn else None,
        drawn_mass=sum(flow.mass for flow in drawn),
        unmoved=sum(flow.mass for flow in flows if flow.cost == 0),
        top=top,
        ramp=", ".join(_colour(level) for level in (0, 0.5, 1)),
    )


def _diagram(explanation: Explanation, flows: Sequence[Flow], top: float) -> dict[str, Any]:
    """The first text's words in their order, and the second's beside those that feed them."""
    sources = {flow.source for flow in flows}
    left = [word for word in explanation.weights_a if word in sources]
    feeders = defaultdict(list)
    for flow in flows:
        feeders[flow.target].append((left.index(flow.source), flow.mass))
    right = sorted(
        feeders, key=lambda w: sum(k * m for k, m in feeders[w]) / sum(m for _, m in feeders[w])
    )
    height = _ROW * max(len(left), len(right), 3)
    y_left, y_right = (
        {word: round((k + 0.5) * height / len(side), 1) for k, word in enumerate(side)}
        for side in (left, right)
    )
    ribbons = [
        {
            "flow": flow,
            "start": y_left[flow.source],
            "end": y_right[flow.target],
            "width": max(1.0, 0.7 * _ROW * flow.mass / flows[0].mass),
            "colour": _colour(flow.cost / top),
        }
        for flow in flows
    ]
    return {"height": height, "left": y_left, "right": y_right, "ribbons": ribbons}


def _colour(level: float) -> str:
    low, high, part = (_NEAR, _MIDDLE, 2 * level) if level < 0.5 else (_MIDDLE, _FAR, 2 * level - 1)
    mixed = (round(x + min(part, 1) * (y - x)) for x, y in zip(low, high, strict=True))
    return "#{:02x}{:02x}{:02x}".format(*mixed)
