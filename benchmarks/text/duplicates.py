"""Groups of near-duplicates: their time, and how many of the exact pairs they hold."""

from collections.abc import Iterator

import numpy as np

import otapps

from .._common import Row, duration, race, speed_row, table, timed
from .scale import corpus


def run() -> Iterator[Row]:
    news = table("bbcnews.tsv.gz")["text"]
    index, tenfold = otapps.DocumentIndex(news), otapps.DocumentIndex(corpus(10 * len(news)))
    laps = race([index.duplicate_groups, index.near_duplicates, tenfold.duplicate_groups], 3)
    groups, pairs, larger = (seconds for seconds, _ in laps)
    yield speed_row("`duplicate_groups` in BBC News, against `near_duplicates`", groups, pairs, 5)
    growth = f"{larger / groups:.1f}× the time", "12×", larger < 12 * groups
    yield Row("The same in ten times the articles", duration(larger), "", *growth)
    for label, texts in (
        ("BBC News", news),
        ("AG News", table("topics/agnews.tsv.gz")["text"]),
        ("Stack Overflow titles", table("topics/stackoverflow.tsv.gz")["text"]),
    ):
        index = otapps.DocumentIndex(texts)
        seconds, found = timed(index.duplicate_groups, strict=False)
        group = {key: k for k, keys in enumerate(found) for key in keys}
        exact = [p for p in index.near_duplicates() if texts[p.id_a] != texts[p.id_b]]
        share = np.mean([group.get(p.id_a, -1) == group.get(p.id_b) for p in exact])
        held = f"{share:.1%} of {len(exact):,} unequal pairs"
        yield Row(f"Groups in {label}, with `strict=False`", duration(seconds), "", held)
