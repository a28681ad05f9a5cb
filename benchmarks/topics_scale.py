"""Time and peak memory of 20 topics over 20,000 words, as the documents double."""

import warnings
from collections.abc import Iterator

import otapps

from ._common import Row, duration, in_fresh_processes, peak_memory, timed
from .scale import corpus

SIZES = (10_000, 20_000)


def _measure(size: int) -> tuple[float, int]:
    warnings.simplefilter("ignore", otapps.EmptyDocumentWarning)
    model = otapps.WassersteinTopicModel(20, max_words=20_000, random_state=0)
    seconds, _ = timed(model.fit, corpus(size))
    assert len(model.vocabulary_) == 20_000
    return seconds, peak_memory()


def run() -> Iterator[Row]:
    (first, _), (second, peak) = in_fresh_processes(_measure, SIZES)
    yield Row(
        "20 topics, 20,000 words, 20,000 documents",
        f"{duration(second)}, peak {peak / 1e9:.2f} GB",
        "",
        f"{second / first:.2f}× the time of 10,000",
        "2 GB; linear",
        peak < 2e9 and second < 2.2 * first,
    )
