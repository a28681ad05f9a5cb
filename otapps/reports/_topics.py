"""The page that presents a topic model."""

import colorsys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from .._types import DocumentId
from ._pages import hex_color, render

if TYPE_CHECKING:
    from ..topics._model import WassersteinTopicModel
    from ..topics._trends import Trends

#: The characters of text that a page holds, shared equally among the documents. More lets the
#: reader see and filter more of each, and makes a larger file.
_TEXT_BUDGET = 15_000_000
#: Each document may keep this many characters, however many documents there are.
_MIN_EXCERPT_LENGTH = 200
_N_TYPICAL_DOCUMENTS = 3

#: Steps of the golden ratio round the colour wheel keep neighbouring topics far apart in hue.
_HUE_STEP = 0.618
_FIRST_HUE = 0.58  # blue

#: The share of its period that a bar fills, and the least width at which it can still be seen.
_BAR_FILL = 0.85
_MIN_BAR_WIDTH = 0.2


class _Bar(NamedTuple):
    """A topic's share in one period, as a bar in a chart of 100 by 100 units."""

    x: float
    width: float
    height: float
    label: str


class _TopicCard(NamedTuple):
    """What the page shows of one topic."""

    name: str
    share: float
    words: list[str]
    coherence: float
    #: The id and the text of each of its typical documents.
    documents: list[tuple[DocumentId, str]]
    color: str
    trend: list[_Bar] | None


class _Dendrogram(NamedTuple):
    """The topics from top to bottom, and the SVG path that joins them."""

    order: list[int]
    path: str


def topics_html(
    model: "WassersteinTopicModel",
    texts: Sequence[str],
    *,
    ids: Sequence[DocumentId] | None = None,
    trends: "Trends | None" = None,
    n_words: int = 10,
    by: Sequence[Any] | None = None,
) -> str:
    """Return a page to explore: the topics, their tree, and a map and a list of the documents.

    Parameters
    ----------
    model : WassersteinTopicModel
        A fitted model.
    texts : sequence of str
        The documents that it was fitted on, in the same order.
    ids : sequence of str or int, default=None
        A name for each document. None numbers them from 0.
    trends : Trends, default=None
        What ``model.trends`` returned. Each topic then has a chart of its share over time.
    n_words : int, default=10
        How many words to show for each topic, and to measure its coherence by.
    by : sequence, default=None
        A value for each document, such as its author. The page then has a table of the topics'
        shares for each value.

    Returns
    -------
    str
        One HTML file's text, which needs no network.

    Raises
    ------
    ValueError
        If there is not one text and one id for each document that the model was fitted on.

    Examples
    --------
    >>> from otapps import WassersteinTopicModel
    >>> texts = ["goal striker match", "striker match team", "bank shares fell", "bank shares rose"]
    >>> "striker" in topics_html(WassersteinTopicModel(2).fit(texts), texts)
    True
    """
    texts = [str(text) for text in texts]
    n_documents = len(model.mixtures_)
    ids = list(range(n_documents) if ids is None else ids)
    if len(texts) != n_documents or len(ids) != n_documents:
        raise ValueError(
            f"The model was fitted on {n_documents} documents. Give those, and their ids."
        )

    coherence = model.coherence(n_words)
    names = model.topic_names_
    shares = model.shares_
    top_words = model.top_words(n_words)
    cards = [
        _TopicCard(
            name=names[topic],
            share=shares[topic],
            words=top_words[topic],
            coherence=coherence[topic],
            documents=[(ids[position], texts[position]) for position in positions],
            color=_topic_color(topic),
            trend=_trend_bars(trends, topic) if trends else None,
        )
        for topic, positions in enumerate(model.representative_documents(_N_TYPICAL_DOCUMENTS))
    ]
    return render(
        "topics.html",
        topics=cards,
        n_documents=n_documents,
        vocabulary_size=len(model.vocabulary_),
        coherence=coherence.mean(),
        diversity=model.diversity(),
        largest_share=shares.max(),
        trends=trends,
        tree=_dendrogram(model),
        groups=None if by is None else model.shares_by(by),
        filler=model.filler_,
        n_outliers=int((model.labels_ < 0).sum()),
        data=_script_data(model, texts, ids, cards),
    )


def _script_data(
    model: "WassersteinTopicModel",
    texts: Sequence[str],
    ids: Sequence[DocumentId],
    cards: list[_TopicCard],
) -> dict[str, Any]:
    """Return the JSON from which ``topics.js`` draws the map and the list of documents.

    A document with no word of the vocabulary has no place on the map.
    """
    from ..topics._layout import document_map
    from ..topics._model import fitted_of

    fitted = fitted_of(model)
    topic_positions, document_positions = document_map(fitted, model.topic_distances())
    positions = zip(document_positions.round(3).tolist(), fitted.usable, strict=True)
    max_length = max(_MIN_EXCERPT_LENGTH, _TEXT_BUDGET // max(len(texts), 1))
    return {
        "topics": [{"name": card.name, "colour": card.color} for card in cards],
        "centres": topic_positions.round(3).tolist(),
        "places": [position if is_usable else None for position, is_usable in positions],
        "labels": model.labels_.tolist(),
        "strengths": fitted.proportions.max(axis=1).round(2).tolist(),
        "ids": [str(doc_id) for doc_id in ids],
        "texts": [_excerpt(text, max_length) for text in texts],
    }


def _excerpt(text: str, max_length: int) -> str:
    """Return a text, or its first `max_length` characters and an ellipsis."""
    return text if len(text) <= max_length else f"{text[:max_length]}…"


def _dendrogram(model: "WassersteinTopicModel") -> _Dendrogram:
    """Draw the topics' hierarchy in a box that is 100 units wide, and one unit high for each topic.

    The leaves are on the right edge, and the root is near the left.
    """
    from scipy.cluster.hierarchy import leaves_list

    linkage = model.hierarchy()  # SciPy's form: each row has two nodes, their distance and a size
    if len(linkage) == 0:
        return _Dendrogram([0], "")
    order = leaves_list(linkage).tolist()
    # The scale starts a little below the first merge, since no two topics are near distance 0.
    leaf_distance = 0.9 * linkage[0, 2]
    distance_range = (linkage[-1, 2] - leaf_distance) or 1

    node_positions = [(100.0, order.index(topic) + 0.5) for topic in range(len(order))]
    brackets = []
    for node_a, node_b, distance, _ in linkage:
        x_a, y_a = node_positions[int(node_a)]
        x_b, y_b = node_positions[int(node_b)]
        x = 100 - 98 * (distance - leaf_distance) / distance_range
        brackets.append(f"M{x_a:.1f} {y_a:.2f}H{x:.1f}V{y_b:.2f}H{x_b:.1f}")
        node_positions.append((x, (y_a + y_b) / 2))
    return _Dendrogram(order, "".join(brackets))


def _topic_color(topic: int) -> str:
    """Return the CSS colour of the topic with this number."""
    hue = (_FIRST_HUE + _HUE_STEP * topic) % 1
    return hex_color(255 * level for level in colorsys.hls_to_rgb(hue, l=0.47, s=0.6))


def _trend_bars(trends: "Trends", topic: int) -> list[_Bar]:
    """Return a bar for a topic's share in each period, placed by date. Topics share one scale."""
    import numpy as np

    # Whole years, months or days, whichever the periods are.
    times = np.array(trends.periods, "datetime64").astype(int)
    period_width = 100 / (times[-1] - times[0] + 1)
    largest_share = trends.shares.max()
    periods = zip(times, trends.periods, trends.shares[:, topic], trends.counts, strict=True)
    return [
        _Bar(
            x=(time - times[0]) * period_width,
            width=max(_BAR_FILL * period_width, _MIN_BAR_WIDTH),
            height=100 * share / largest_share,
            label=f"{period}: {share:.0%} of {n_documents:,} documents",
        )
        for time, period, share, n_documents in periods
    ]
