"""Time and peak memory of 20 topics in short texts, as they double."""

import warnings
from collections.abc import Iterator

import numpy as np

import otapps

from .._common import Row, duration, in_fresh_processes, peak_memory, table, timed


def _measure(size: int) -> tuple[float, int]:
    warnings.simplefilter("ignore", otapps.EmptyDocumentWarning)
    titles = table("topics/stackoverflow.tsv.gz")["text"]
    pairs = np.random.default_rng(0).integers(len(titles), size=(size, 2))
    texts = [f"{titles[i]} {titles[j]}" for i, j in pairs]
    return timed(otapps.WassersteinTopicModel(20, random_state=0).fit, texts)[0], peak_memory()


def run() -> Iterator[Row]:
    (first, _), (second, peak) = in_fresh_processes(_measure, (100_000, 200_000))
    shown = (
        f"{duration(second)}, peak {peak / 1e9:.2f} GB",
        "",
        f"{second / first:.2f}× the time of half",
    )
    yield Row(
        "20 topics in 200,000 short texts",
        *shown,
        "3 GB; linear",
        peak < 3e9 and second < 2.2 * first,
    )
