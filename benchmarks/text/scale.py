"""How the index grows: each size in a process of its own, for its peak memory.

A larger corpus is made from BBC News: each document draws an article's number of sentences from
three articles of one section, and gains two new words, so the vocabulary keeps growing.
"""

import re
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import otapps

from .._common import Row, duration, in_fresh_processes, peak_memory, race, table, timed

SIZES = (2_225, 22_250, 100_000)


def corpus(size: int) -> list[str]:
    news, rng = table("bbcnews.tsv.gz"), np.random.default_rng(0)
    sections = defaultdict(list)
    for label, text in zip(news["label"], news["text"], strict=True):
        sections[label].append(re.split(r"(?<=\.) ", text))
    texts = news["text"][:size]
    while len(texts) < size:
        section = sections[news["label"][rng.integers(len(news["label"]))]]
        articles = [section[k] for k in rng.integers(len(section), size=3)]
        pool = [sentence for article in articles for sentence in article]
        names = [bytes(row).decode() for row in rng.integers(97, 123, (2, 7), np.uint8)]
        texts.append(" ".join([pool[k] for k in rng.permutation(len(pool))[: len(articles[0])]]))
        texts[-1] += " " + " ".join(names)
    return texts


def _measure(size: int) -> tuple[float, ...]:
    texts = corpus(size)
    queries = [texts[q] for q in np.random.default_rng(0).choice(SIZES[0], 10, replace=False)]
    otapps.WordMover().distance("load", "vectors")
    build, index = timed(otapps.DocumentIndex, texts, n_jobs=2)
    [(search, _)] = race([lambda: [index.search(query) for query in queries]], 3)
    with tempfile.TemporaryDirectory() as folder:
        index.save(path := Path(folder, "index"))
        alone = peak_memory()
        load, _ = timed(otapps.DocumentIndex.load, path)
    return build, search / len(queries), peak_memory(), load, alone


def run() -> Iterator[Row]:
    results = in_fresh_processes(_measure, SIZES)
    for size, (build, search, peak, load, alone) in zip(SIZES, results, strict=True):
        figures = (
            f"build {duration(build)}, search {duration(search)}, load {duration(load)}, "
            f"peak {peak / 1e9:.2f} GB, and {alone / 1e9:.2f} before loading"
        )
        growth = np.divide((build, search, peak), results[0][:3])
        factor = size / SIZES[0]
        row = Row(f"Index of {size:,} articles", figures)
        if factor > 1:
            row = row._replace(
                result="{:.1f}×, {:.1f}×, {:.1f}× the first".format(*growth),
                floor=f"{factor:.0f}×; 2 GB",
                met=bool(growth.max() <= factor and peak < 2e9),
            )
        yield row
