"""The page that presents a topic model."""

import colorsys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .._types import DocumentId
from ._pages import render

if TYPE_CHECKING:
    from ..topics._model import WassersteinTopicModel
    from ..topics._trends import Trends


def topics_html(
    model: "WassersteinTopicModel",
    texts: Sequence[str],
    *,
    ids: Sequence[DocumentId] | None = None,
    trends: "Trends | None" = None,
    n_words: int = 10,
) -> str:
    """A page with each topic's share, words and typical documents. `texts` are the fitted ones.

    >>> from otapps import WassersteinTopicModel
    >>> texts = ["goal striker match", "striker match team", "bank shares fell", "bank shares rose"]
    >>> "striker" in topics_html(WassersteinTopicModel(2).fit(texts), texts)
    True
    """
    texts, count = list(texts), len(model.mixtures_)
    keys = list(range(count) if ids is None else ids)
    if not len(texts) == len(keys) == count:
        raise ValueError(f"The model was fitted on {count} documents. Give those, and their ids.")
    coherence = model.coherence(n_words)
    columns = zip(
        model.topic_names_,
        model.shares_,
        model.top_words(n_words),
        coherence,
        model.representative_documents(3),
        strict=True,
    )
    topics = [
        {
            "name": name,
            "share": share,
            "words": words,
            "coherence": npmi,
            "documents": [(keys[i], str(texts[i])) for i in documents],
            "colour": _colour(k),
            "trend": trends and _trend(trends, k),
        }
        for k, (name, share, words, npmi, documents) in enumerate(columns)
    ]
    return render(
        "topics.html",
        topics=topics,
        count=count,
        n_words=len(model.vocabulary_),
        coherence=coherence.mean(),
        diversity=model.diversity(),
        largest=model.shares_.max(),
        trends=trends,
    )


def _colour(k: int) -> str:
    """Steps of the golden ratio keep neighbouring topics far apart in hue."""
    rgb = colorsys.hls_to_rgb((0.58 + 0.618 * k) % 1, 0.47, 0.6)
    return "#{:02x}{:02x}{:02x}".format(*(round(255 * x) for x in rgb))


def _trend(trends: "Trends", topic: int) -> list[dict[str, Any]]:
    """One bar for each period, placed by its date, in a box of 100 by 100."""
    import numpy as np

    times = np.array(trends.periods, "datetime64").astype(int)
    width = 100 / (times[-1] - times[0] + 1)
    return [
        {
            "x": (time - times[0]) * width,
            "width": max(0.85 * width, 0.2),
            "height": 100 * share / trends.shares.max(),
            "label": f"{period}: {share:.0%} of {count:,} documents",
        }
        for time, period, share, count in zip(
            times, trends.periods, trends.shares[:, topic], trends.counts, strict=True
        )
    ]
