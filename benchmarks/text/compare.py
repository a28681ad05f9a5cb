"""`compare` on edited articles, beside difflib and the nearest cosine; and on two long texts."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import otapps

from .._common import Row, duration, in_fresh_processes, peak_memory, timed
from ._edits import Edit, by_difflib, edited_articles, f1


def _by_cosine(edits: list[Edit]) -> list[set[tuple[int, int]]]:
    """Each sentence of either text takes its nearest, at whichever threshold scores best."""
    from sentence_transformers import SentenceTransformer

    model = SentenceTransformer("sentence-transformers/all-MiniLM-L6-v2")
    distinct = list({sentence for edit in edits for sentence in edit.old + edit.new})
    vectors = dict(zip(distinct, model.encode(distinct), strict=True))
    nearest = []
    for old, new, _ in edits:
        cosines = np.inner([vectors[s] for s in old], [vectors[s] for s in new])
        links = {
            *enumerate(cosines.argmax(1)),
            *zip(cosines.argmax(0), range(len(new)), strict=True),
        }
        nearest.append({link: cosines[link] for link in links})
    tried = (
        [{link for link, cosine in links.items() if cosine > least} for links in nearest]
        for least in np.arange(0.4, 0.95, 0.025)
    )
    return max(tried, key=lambda found: f1(edits, found))


def _long(source: Any) -> tuple[float, int]:
    """No sentence is left as it was, so all must be read."""
    old, new = ([s for edit in edited_articles(1, 200) for s in edit[side]] for side in (0, 1))
    a, b = (" ".join(" ".join(side).split()[:50_000]) for side in (old, [f"So {s}" for s in new]))
    return timed(otapps.compare, a, b, otapps.WordMover(source))[0], peak_memory()


def run() -> Iterator[Row]:
    edits = edited_articles(1, 150)
    peers = list(map(by_difflib, edits)), _by_cosine(edits)
    for name, source in (('`"minilm"`', "minilm"), ("static vectors", None)):
        mover = otapps.WordMover(source)
        found = [otapps.compare(*edit.texts(), mover).links for edit in edits]
        for label, changed in (
            (f"Sentence-link F1, {name}", False),
            ("Of changed sentences only", True),
        ):
            ours, *others = (f1(edits, links, changed) for links in (found, *peers))
            shown = "difflib {:.3f}, cosine {:.3f}".format(*others)
            yield Row(label, f"{ours:.3f}", shown, "", "0.95, and both", ours >= max(0.95, *others))
        [(seconds, peak)] = in_fresh_processes(_long, [source])
        yield Row(
            "Two texts of 50,000 words, all changed",
            duration(seconds),
            "",
            f"{peak / 1e9:.2f} GB",
            "1 GB",
            peak < 1e9,
        )
