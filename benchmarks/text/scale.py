"""How an index's time and memory grow. Each size runs in its own process."""

import re
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import otapps

from .._common import (
    Row,
    duration,
    gigabytes,
    in_fresh_processes,
    median_timing,
    peak_memory,
    table,
    timed,
)

SIZES = (2_225, 22_250, 100_000)
_RANDOM_WORD_LETTERS = 7


class _IndexCost(NamedTuple):
    """The seconds and bytes that one index took."""

    build: float
    search: float
    load: float
    peak: int
    peak_before_loading: int


def _random_words(count: int, rng: np.random.Generator) -> list[str]:
    """Draw words of random lower-case letters."""
    codes = rng.integers(ord("a"), ord("z") + 1, (count, _RANDOM_WORD_LETTERS), np.uint8)
    return [bytes(row).decode() for row in codes]


def random_word(rng: np.random.Generator) -> str:
    """Draw a word that no corpus is likely to have."""
    return _random_words(1, rng)[0]


def corpus(size: int) -> list[str]:
    """Return BBC News, cut or extended to `size` articles.

    An added article draws its sentences from three real articles of one section, and has as many
    as the first of them. It also gains two new words, so that the vocabulary keeps growing.
    """
    news = table("bbcnews.tsv.gz")
    rng = np.random.default_rng(0)
    sections = defaultdict(list)
    for label, text in zip(news["label"], news["text"], strict=True):
        sections[label].append(re.split(r"(?<=\.) ", text))

    texts = news["text"][:size]
    while len(texts) < size:
        label = news["label"][rng.integers(len(news["label"]))]
        section = sections[label]
        articles = [section[i] for i in rng.integers(len(section), size=3)]
        sentences = [sentence for article in articles for sentence in article]
        new_words = _random_words(2, rng)
        chosen = rng.permutation(len(sentences))[: len(articles[0])]
        texts.append(" ".join([sentences[i] for i in chosen] + new_words))
    return texts


def _measure(size: int) -> _IndexCost:
    """Build, search, save and load an index of `size` articles."""
    texts = corpus(size)
    queries = [texts[i] for i in np.random.default_rng(0).choice(SIZES[0], 10, replace=False)]
    otapps.WordMover().distance("load", "vectors")  # before the clock starts
    build_seconds, index = timed(otapps.DocumentIndex, texts, n_jobs=2)
    searches = median_timing(lambda: [index.search(query) for query in queries], 3)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "index")
        index.save(path)
        peak_before_loading = peak_memory()
        load = timed(otapps.DocumentIndex.load, path)
    return _IndexCost(
        build=build_seconds,
        search=searches.seconds / len(queries),
        load=load.seconds,
        peak=peak_memory(),
        peak_before_loading=peak_before_loading,
    )


def run() -> Iterator[Row]:
    """Check that time and memory grow no faster than the corpus."""
    costs = in_fresh_processes(_measure, SIZES)
    first = costs[0]
    for size, cost in zip(SIZES, costs, strict=True):
        figures = (
            f"build {duration(cost.build)}, search {duration(cost.search)}, "
            f"load {duration(cost.load)}, peak {gigabytes(cost.peak)}, "
            f"and {gigabytes(cost.peak_before_loading)} before loading"
        )
        row = Row(f"Index of {size:,} articles", figures)
        if cost is not first:
            growth = [cost.build / first.build, cost.search / first.search, cost.peak / first.peak]
            factor = size / SIZES[0]
            row = row._replace(result="{:.1f}×, {:.1f}×, {:.1f}× the first".format(*growth))
            row = row.with_floor(f"{factor:.0f}×; 2 GB", max(growth) <= factor and cost.peak < 2e9)
        yield row
