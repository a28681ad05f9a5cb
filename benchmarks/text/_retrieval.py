"""The retrieval collections, nDCG, and the BM25 peer."""

import functools
import re
import string
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from otapps import DocumentIndex
from otapps.text.analysis._languages import function_words

from .._common import table

NAMES = ("cranfield", "cisi", "scifact", "qmsum")
_SNOWBALL_NAMES = {"en": "english", "de": "german"}
#: The least STS-B score, out of 5, at which two sentences count as paraphrases.
_PARAPHRASE_SCORE = 3.5


class Collection(NamedTuple):
    """Texts, queries, and each query's relevance grades by position of the text."""

    texts: list[str]
    queries: list[str]
    grades: list[dict[int, int]]

    def ndcg(self, rankings: Sequence[Sequence[Any]]) -> float:
        """Return the mean nDCG@10 of one ranking for each query, with the grade as the gain."""
        discounts = 1 / np.log2(np.arange(2, 12))
        scores = []
        for ranking, grades in zip(rankings, self.grades, strict=True):
            gains = [grades.get(int(position), 0) for position in ranking[:10]]
            ideal_gains = sorted(grades.values(), reverse=True)[:10]
            dcg = discounts[: len(gains)] @ gains
            ideal_dcg = discounts[: len(ideal_gains)] @ ideal_gains
            scores.append(dcg / ideal_dcg)
        return float(np.mean(scores))

    def half(self, which: int) -> "Collection":
        """Keep every second query. Half 0 was used for tuning, and half 1 is held out."""
        return Collection(self.texts, self.queries[which::2], self.grades[which::2])

    def titles(self) -> "Collection":
        """Cut each text to its first sentence, which is its title."""
        return self._replace(texts=[re.split(r"[.?] ", text, maxsplit=1)[0] for text in self.texts])

    def mistyped(self) -> "Collection":
        """Put one typing error into each query's rarest word."""
        document_frequency: Counter[str] = Counter()
        for text in self.texts:
            document_frequency.update(set(re.findall("[a-z]+", text.lower())))
        rng = np.random.default_rng(0)
        queries = [_mistype(query, document_frequency, rng) for query in self.queries]
        return self._replace(queries=queries)


def _mistype(query: str, document_frequency: Counter[str], rng: np.random.Generator) -> str:
    """Drop, add, change or swap a letter in the query's rarest word of four letters or more."""
    words = re.finditer("[A-Za-z]{4,}", query)
    known_words = [word for word in words if word[0].lower() in document_frequency]
    if not known_words:
        return query
    rarest = min(known_words, key=lambda word: document_frequency[word[0].lower()])
    position = rng.integers(rarest.start(), rarest.end() - 1)
    letter = string.ascii_lowercase[rng.integers(26)]
    first, second = query[position : position + 2]
    errors = (second, letter + first + second, letter + second, second + first)
    return query[:position] + errors[rng.integers(4)] + query[position + 2 :]


@functools.cache
def collection(name: str) -> Collection:
    """Load a retrieval collection, without the queries that have no relevant text."""
    docs = table(f"retrieval/{name}/docs.tsv.gz")
    queries = table(f"retrieval/{name}/queries.tsv")
    judgments = table(f"retrieval/{name}/qrels.tsv")

    positions = {doc_id: position for position, doc_id in enumerate(docs["id"])}
    grades: dict[str, dict[int, int]] = defaultdict(dict)
    for query_id, doc_id, grade in zip(*judgments.values(), strict=True):
        if doc_id in positions and int(grade) > 0:
            grades[query_id][positions[doc_id]] = int(grade)

    data = Collection(docs["text"], [], [])
    for query_id, text in zip(queries["id"], queries["text"], strict=True):
        if grades[query_id]:
            data.queries.append(text)
            data.grades.append(grades[query_id])
    return data


def paraphrases(language: str) -> Collection:
    """Make a collection from STS-B, in which a sentence must find its paraphrase."""
    rows = table(f"stsb/dev-{language}.tsv")
    texts = list(dict.fromkeys(rows["sentence_b"]))
    positions = {text: position for position, text in enumerate(texts)}
    data = Collection(texts, [], [])
    for query, paraphrase, score in zip(*rows.values(), strict=True):
        if float(score) >= _PARAPHRASE_SCORE:
            data.queries.append(query)
            data.grades.append({positions[paraphrase]: 1})
    return data


class Bm25:
    """An index in bm25s, with Snowball stems.

    By default it drops the same stop words as `find`. On the four collections, that scores
    higher than bm25s's own short list, which ``our_stop_words=False`` chooses.
    """

    def __init__(
        self,
        texts: list[str],
        language: str = "en",
        *,
        our_stop_words: bool = True,
        backend: str = "numpy",
    ) -> None:
        import bm25s
        import Stemmer

        snowball_name = _SNOWBALL_NAMES[language]
        self._tokenize = functools.partial(
            bm25s.tokenize,
            stopwords=sorted(function_words(language)) if our_stop_words else snowball_name,
            stemmer=Stemmer.Stemmer(snowball_name),
            show_progress=False,
        )
        self._index = bm25s.BM25(backend=backend)
        self.build(texts)

    def build(self, texts: list[str]) -> None:
        """Index these texts in place of any others. Code that numba has compiled is kept."""
        self._index.index(self._tokenize(texts), show_progress=False)

    def rank(self, queries: list[str], k: int = 10) -> Any:
        """Return the positions of each query's best `k` texts."""
        return self._index.retrieve(self._tokenize(queries), k=k, show_progress=False).documents

    def scores(self, query: str) -> Any:
        """Return the score of every text for one query."""
        [tokens] = self._tokenize([query], return_ids=False)
        return self._index.get_scores(tokens)


def bm25_peers(texts: list[str], language: str = "en") -> list[Bm25]:
    """Return BM25 with our stop words, and BM25 with bm25s's. Floors use the better one."""
    return [Bm25(texts, language), Bm25(texts, language, our_stop_words=False)]


def rank(index: DocumentIndex, queries: list[str]) -> list[list[int]]:
    """Return the positions of the ten texts that `find` gives for each query."""
    return [[hit.id for hit in hits] for hits in index.find_batch(queries)]
