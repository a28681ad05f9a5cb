"""Word mover's distance."""

import copy
import functools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from otapps_core import exact

from .._messages import EmptyDocumentWarning, require_choice, require_positive, some, warn
from .._types import Document, Floats, Progress
from ._bags import Bags
from ._distances import Distances
from ._encoder import Encoder, scale_to_unit
from ._explanation import Explanation, Flow
from ._tokens import Tokenizer, as_document, document_text, list_documents, resolve_stop_words
from ._weights import WEIGHTINGS, Counts, Frequencies, weigh
from .embeddings._base import Embeddings
from .embeddings._load import load_embeddings

#: What a warning calls the document at a position.
Namer = Callable[[int], str]
_EXACT_LIMIT = 1e8
_PAIR = ("the first text", "the second text")


class WordMover:
    """The least cost of moving one document's words onto another's.

    A document is a str, a list of tokens (taken as given), or a spaCy Doc or Span. One with no
    usable word is at ``inf`` from everything, and an `EmptyDocumentWarning` says so.

    Parameters
    ----------
    embeddings
        None for the default English vectors, or anything that `load_embeddings` takes.
    weighting : {"auto", "norm", "count", "idf"}
        A word's mass is its count times its vector's length ("norm"), times 1, or times its
        inverse document frequency, which needs a corpus: see `fit`. "auto" is close to "norm" in
        a sentence, and favours rare words in an article.
    metric : {"cosine", "euclidean"}
        The cost of moving between two words: one minus their cosine, or their distance.
    context : bool, optional
        Blend in the cost between the two texts' mean vectors: a third of the distance when the
        shorter has 8 distinct words, 2% at 200. By default it is on with ``weighting="auto"``.
    stop_words : True, a language code or a collection of words, optional
        Words to drop, whatever their case. True is spaCy's list for `language`, or for English.
    language : str, optional
        Split strings with spaCy's rules for this language code, instead of the Unicode rule. With
        spaCy vectors, the default is their language.
    lowercase : bool
        Look a word up in lower case first, then as written. False reverses that order.
    normalize : bool
        Scale vectors to length 1 before taking Euclidean distances.
    exact_limit : float
        If the product of two texts' numbers of distinct words is above this, as for whole books,
        their distance is regularised and an `ApproximationWarning` says so. An exact one takes 20
        bytes for each pair of words. Searches and explanations are always exact.
    n_jobs : int, optional
        Threads; by default, every CPU that this process may use. Results do not depend on it.

    Examples
    --------
    >>> mover = WordMover()
    >>> round(mover.distance("The president greets the press", "Obama speaks to the media"), 2)
    0.77
    >>> mover.pairwise(["a cat", "a kitten", "a tax"]).shape
    (3, 3)
    """

    _exact_limit: float = _EXACT_LIMIT

    def __init__(
        self,
        embeddings: Any = None,
        *,
        weighting: str = "auto",
        metric: str = "cosine",
        context: bool | None = None,
        stop_words: bool | str | Iterable[str] | None = None,
        language: str | None = None,
        lowercase: bool = True,
        normalize: bool = True,
        exact_limit: float = _EXACT_LIMIT,
        n_jobs: int | None = None,
    ) -> None:
        require_choice(weighting, "weighting", WEIGHTINGS)
        require_choice(metric, "metric", ("cosine", "euclidean"))
        if exact_limit != math.inf:
            require_positive(exact_limit, "exact_limit")
        self._exact_limit = float(exact_limit)
        vectors = load_embeddings(embeddings)
        language = language or getattr(vectors, "language", None)
        self._encoder = Encoder(
            vectors,
            Tokenizer(language),
            resolve_stop_words(stop_words, language),
            lowercase=bool(lowercase),
            unit_vectors=bool(normalize) or metric == "cosine",
        )
        self._weighting, self._metric, self.n_jobs = weighting, metric, n_jobs
        self._context = weighting == "auto" if context is None else bool(context)
        self._frequencies: Frequencies | None = None

    @classmethod
    def classic(cls, embeddings: Any = None, **options: Any) -> Self:
        """The distance of Kusner et al., with gensim's numbers: counts, unit vectors, Euclidean.

        `options` are the constructor's.

        >>> WordMover.classic({"cat": [1, 0], "dog": [-1, 0]}).distance("cat", "cat dog")
        1.0
        """
        return cls(embeddings, **{"weighting": "count", "metric": "euclidean", **options})

    @property
    def embeddings(self) -> Embeddings:
        """The word vectors in use."""
        return self._encoder.embeddings

    @property
    def weighting(self) -> str:
        """How a word's mass is set."""
        return self._weighting

    @property
    def metric(self) -> str:
        """The cost between two words."""
        return self._metric

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({self.embeddings!r}, weighting={self.weighting!r}, "
            f"metric={self.metric!r})"
        )

    def fit(self, docs: Iterable[Document]) -> Self:
        """Learn document frequencies for ``weighting="idf"``. Other weightings need no fit.

        Without it, `pairwise` and `DocumentIndex` use the corpus that they are given.
        """
        self._frequencies = Frequencies.of(self._encoder.count(list_documents(docs)).bags)
        return self

    def distance(self, a: Document, b: Document) -> float:
        """The distance between two documents."""
        bags = self._encode([as_document(a, "a"), as_document(b, "b")], _PAIR.__getitem__)
        return float(self._measure(bags).distances([0], [1], n_jobs=self.n_jobs)[0])

    def paired(
        self,
        docs_a: Iterable[Document],
        docs_b: Iterable[Document],
        *,
        n_jobs: int | None = None,
        progress: Progress | None = None,
    ) -> Floats:
        """The distance from each document of `docs_a` to the one at its place in `docs_b`."""
        left, right = list_documents(docs_a, "docs_a"), list_documents(docs_b, "docs_b")
        if (n := len(left)) != len(right):
            raise ValueError(
                f"docs_a has {n} documents but docs_b has {len(right)}. "
                "Give one of each for every pair, or use pairwise for all pairs."
            )
        bags = self._encode(left + right, lambda k: f"docs_{'ab'[k // n]}[{k % n}]")
        return self._measure(bags).distances(
            np.arange(n), np.arange(n, 2 * n), n_jobs=self._jobs(n_jobs), progress=progress
        )

    def pairwise(
        self,
        docs: Iterable[Document],
        others: Iterable[Document] | None = None,
        *,
        n_jobs: int | None = None,
        progress: Progress | None = None,
    ) -> Floats:
        """The matrix of distances from `docs` (rows) to `others` (columns), or among `docs`."""
        name = "docs" if others is None else "others"
        listed = list_documents(docs if others is None else others, name)
        mover, corpus = self._encode_corpus(listed, lambda k: f"{name}[{k}]")
        rows, columns = self._measure(corpus), None
        if others is not None:
            queries = mover._encode(list_documents(docs), "docs[{}]".format)
            rows, columns = self._measure(queries), rows
        return rows.pairwise(columns, n_jobs=self._jobs(n_jobs), progress=progress)

    def explain(self, a: Document, b: Document) -> Explanation:
        """The flows of words behind ``distance(a, b)``."""
        a, b = as_document(a, "a"), as_document(b, "b")
        bags = self._encode([a, b], _PAIR.__getitem__)
        return self._explain(bags, a, b)

    def _explain(self, bags: Bags, a: Document, b: Document) -> Explanation:
        words_a, words_b = bags.words_of(0), bags.words_of(1)
        mass_a, mass_b = np.split(bags.weights, bags.starts[1:2])
        mass_a, mass_b = mass_a / mass_a.sum(), mass_b / mass_b.sum()
        distance, share, context_cost = math.inf, 0.0, 0.0
        flows: list[Flow] = []
        if words_a and words_b:
            share, context_cost = bags.context(0, bags, 1, self.metric)
            work, flows = self._flows(bags)
            distance = (1 - share) * work + share * context_cost
        return Explanation(
            distance=distance,
            flows=tuple(sorted(flows, key=lambda flow: -flow.mass)),
            context_share=share,
            context_cost=context_cost,
            weights_a=dict(zip(words_a, mass_a.tolist(), strict=True)),
            weights_b=dict(zip(words_b, mass_b.tolist(), strict=True)),
            dropped_a=self._encoder.dropped(a, words_a),
            dropped_b=self._encoder.dropped(b, words_b),
            text_a=document_text(a),
            text_b=document_text(b),
        )

    def _flows(self, bags: Bags) -> tuple[float, list[Flow]]:
        """The cost of moving the first bag onto the second, and how it moves."""
        mass_a, mass_b, cost = bags.clouds(self.metric).problem(0, 1)
        result, words_a, words_b = exact(mass_a, mass_b, cost), bags.words_of(0), bags.words_of(1)
        return result.value, [
            Flow(words_a[i], words_b[j], float(result.plan[i, j]), float(cost[i, j]))
            for i, j in np.argwhere(result.plan)
        ]

    def _measurer(self) -> Callable[[Bags], Any]:
        """Makes what measures and searches some bags. It does not hold the embeddings."""
        return functools.partial(Distances, metric=self.metric, limit=self._exact_limit)

    def _measure(self, bags: Bags) -> Any:
        return self._measurer()(bags)

    def _jobs(self, n_jobs: int | None) -> int | None:
        return self.n_jobs if n_jobs is None else n_jobs

    def _encode(self, docs: Sequence[Document], name: Namer) -> Bags:
        return self._finish(self._encoder.count(docs), docs, name)

    def _encode_corpus(
        self, docs: Sequence[Document], name: Namer, progress: Progress | None = None
    ) -> tuple[Self, Bags]:
        """Also a copy of this mover which, if it lacked frequencies, has this corpus's."""
        counts, mover = self._encoder.count(docs, progress), copy.copy(self)
        if self.weighting == "idf" and self._frequencies is None and docs:
            mover._frequencies = Frequencies.of(counts.bags)
        return mover, mover._finish(counts, docs, name)

    def _finish(self, counts: Counts, docs: Sequence[Document], name: Namer) -> Bags:
        bags = weigh(counts, self.weighting, self._frequencies)
        if empty := bags.empty():
            warn(
                f"No usable word in {some(list(map(name, empty)), show=str)}: only punctuation, "
                "stop words or words with no vector. Such a text is at an infinite distance from "
                "everything.",
                EmptyDocumentWarning,
            )
        if not self._context:
            return bags
        means = bags.clouds(self.metric).means(n_jobs=1)
        if self._encoder.unit_vectors:
            scale_to_unit(means)
        return replace(bags, means=means)
