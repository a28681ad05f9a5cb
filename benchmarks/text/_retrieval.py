"""The retrieval collections, nDCG, and BM25 as its users run it."""

import functools
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._common import table

NAMES = ("cranfield", "cisi", "scifact", "qmsum")


class Collection(NamedTuple):
    texts: list[str]
    queries: list[str]
    grades: list[dict[int, int]]  # for each query, by position of the text

    def ndcg(self, rankings: Sequence[Sequence[Any]]) -> float:
        """At 10, with the grade as the gain."""
        discounts, scores = 1 / np.log2(np.arange(2, 12)), []
        for ranking, grades in zip(rankings, self.grades, strict=True):
            found = [grades.get(int(k), 0) for k in ranking[:10]]
            ideal = sorted(grades.values(), reverse=True)[:10]
            scores.append(discounts[: len(found)] @ found / (discounts[: len(ideal)] @ ideal))
        return float(np.mean(scores))

    def half(self, which: int) -> "Collection":
        """0 is the queries that chose the defaults, and 1 the others."""
        return Collection(self.texts, self.queries[which::2], self.grades[which::2])

    def titles(self) -> "Collection":
        return self._replace(texts=[re.split(r"[.?] ", text, maxsplit=1)[0] for text in self.texts])

    def mistyped(self) -> "Collection":
        """With a letter dropped, added, changed or swapped in each query's rarest word."""
        holders = Counter(w for text in self.texts for w in set(re.findall("[a-z]+", text.lower())))
        rng, queries = np.random.default_rng(0), []
        for query in self.queries:
            words = [m for m in re.finditer("[A-Za-z]{4,}", query) if m[0].lower() in holders]
            if not words:
                queries.append(query)
                continue
            word = min(words, key=lambda match: holders[match[0].lower()])
            at, letter = rng.integers(word.start(), word.end() - 1), chr(97 + rng.integers(26))
            a, b = query[at : at + 2]
            typed = (b, letter + a + b, letter + b, b + a)[rng.integers(4)]
            queries.append(query[:at] + typed + query[at + 2 :])
        return self._replace(queries=queries)


@functools.cache
def collection(name: str) -> Collection:
    docs, queries, judged = (
        table(f"retrieval/{name}/{file}") for file in ("docs.tsv.gz", "queries.tsv", "qrels.tsv")
    )
    positions = {key: k for k, key in enumerate(docs["id"])}
    grades: dict[str, dict[int, int]] = defaultdict(dict)
    for query, doc, grade in zip(*judged.values(), strict=True):
        if doc in positions and int(grade) > 0:
            grades[query][positions[doc]] = int(grade)
    asked = [
        (text, grades[key]) for key, text in zip(*queries.values(), strict=True) if grades[key]
    ]
    return Collection(docs["text"], [text for text, _ in asked], [found for _, found in asked])


def paraphrases(language: str) -> Collection:
    """From STS-B: each first sentence must find a second one that scored 3.5 or more with it."""
    rows = table(f"stsb/dev-{language}.tsv")
    positions = {text: k for k, text in enumerate(dict.fromkeys(rows["sentence_b"]))}
    pairs = [(a, b) for a, b, score in zip(*rows.values(), strict=True) if float(score) >= 3.5]
    return Collection(list(positions), [a for a, _ in pairs], [{positions[b]: 1} for _, b in pairs])


class Bm25:
    """bm25s, with its stop words and Snowball stems."""

    def __init__(self, texts: list[str], language: str = "english") -> None:
        import bm25s
        import Stemmer

        options = {"stopwords": language, "stemmer": Stemmer.Stemmer(language)}
        self._tokenize = functools.partial(bm25s.tokenize, show_progress=False, **options)
        self._index = bm25s.BM25()
        self._index.index(self._tokenize(texts), show_progress=False)

    def rank(self, queries: list[str], k: int = 10) -> Any:
        return self._index.retrieve(self._tokenize(queries), k=k, show_progress=False)[0]


def rank(index: Any, queries: list[str]) -> list[list[int]]:
    return [[hit.id for hit in hits] for hits in index.find_batch(queries)]
