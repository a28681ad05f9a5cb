"""The topic model."""

import copy
import numbers
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import NotFittedError

from otapps_core import single_threaded_blas
from otapps_core.checks import require_amount, require_choice, require_count
from otapps_core.pickling import State, Versioned

from .._messages import EmptyDocumentWarning, some, warn
from .._seeding import as_random_state
from .._types import Document, FilePath, Floats, Progress
from ..io._archive import blame_damage, read_archive, write_archive
from ..text.analysis._documents import list_documents
from ..text.embeddings._base import traits_of
from ..text.embeddings._default import default_embeddings
from ..text.embeddings._load import load_embeddings
from . import _layout
from ._engine import Engine, checked_vectors, encode
from ._fitted import Fitted, summed
from ._learning import Request, learn
from ._quality import least_fit, npmi
from ._reading import Limits, read_topics_corpus
from ._seeds import read_seeds, seed_columns
from ._trends import Trends, trends

_KIND, _VERSION = "topic model", 2


class WassersteinTopicModel(Versioned, TransformerMixin, BaseEstimator):
    """Topics, and each document's shares of them, by transport from its words.

    Output rows match the documents one for one. A document with no word of the vocabulary gets
    equal shares, and an `EmptyDocumentWarning`. Repeated filler, such as "No comment", gets equal
    shares too, and is counted in `filler_`.

    Parameters
    ----------
    n_topics : int or "auto"
        How many topics to learn. "auto" finds their number, up to 150.
    embeddings : str, path, mapping or Embeddings, optional
        None for the default English vectors, or anything that `load_embeddings` takes. A
        transformer, such as ``"minilm"``, gives each document a vector.
    seed_words : list of lists of words, or a mapping from names to lists, optional
        The first topics start from these. The others follow, largest first.
    max_words, min_df, max_df : int, int and float
        The vocabulary is the `max_words` commonest words that are in at least `min_df` documents
        and at most a share `max_df` of them. A corpus too small for those two limits has none.
        Fewer words make a smaller model, and blur the topics of long texts.
    stop_words : True, a language code or a collection of words, optional
        Words to drop. By default they are the language's own.
    extra_stop_words : collection of words
        More to drop.
    language : str, optional
        The code of the corpus's language. By default it is detected.
    reg : float
        How widely a topic spreads to near words, in squared distance between unit vectors. At 0 it
        does not: 0.2 changes no score in the benchmarks.
    n_epochs : int
        The most passes of training. It stops once held-out words get no likelier.
    random_state : int, Generator, RandomState or None
        One seed gives one result, whatever `n_jobs` is.
    n_jobs : int, optional
        Threads; by default, every CPU.

    Attributes
    ----------
    components_ : array of shape (n_topics, n_words)
        For each topic, a distribution over `vocabulary_`.
    mixtures_ : array of shape (n_documents, n_topics)
        The topic proportions of the documents that it was fitted on.
    labels_ : array of shape (n_documents,)
        Each of those documents' strongest topic, or -1.

    References
    ----------
    - Lange, Roth, Braun and Buhmann (2004). Stability-based validation of clustering solutions.
    - Sievert and Shirley (2014). LDAvis: a method for visualizing and interpreting topics.

    Examples
    --------
    >>> texts = ["goal striker match", "striker match team", "bank shares fell", "bank shares rose"]
    >>> model = WassersteinTopicModel(2, seed_words=[["bank"]], random_state=0)
    >>> model.fit_transform(texts).argmax(axis=1).tolist()
    [1, 1, 0, 0]
    >>> sorted(model.top_words(2)[0])
    ['bank', 'shares']
    """

    extra_stop_words: Iterable[str] = ()
    _STATE_VERSION = 2

    def __init__(
        self,
        n_topics: int | str = 10,
        *,
        embeddings: Any = None,
        seed_words: Iterable[Iterable[str]] | Mapping[str, Iterable[str]] | None = None,
        max_words: int = 20_000,
        min_df: int = 2,
        max_df: float = 0.5,
        stop_words: bool | str | Iterable[str] | None = True,
        extra_stop_words: Iterable[str] = (),
        language: str | None = None,
        reg: float = 0.0,
        n_epochs: int = 30,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_topics = n_topics
        self.embeddings = embeddings
        self.seed_words = seed_words
        self.max_words = max_words
        self.min_df = min_df
        self.max_df = max_df
        self.stop_words = stop_words
        self.extra_stop_words = extra_stop_words
        self.language = language
        self.reg = reg
        self.n_epochs = n_epochs
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(
        self,
        X: Iterable[Document],
        y: None = None,
        *,
        vectors: Any = None,
        progress: Progress | None = None,
    ) -> Self:
        """Learn the topics of some documents.

        Parameters
        ----------
        X : iterable of documents
            The corpus.
        y : None
            Ignored. It is here for scikit-learn's pipelines.
        vectors : array of shape (n_documents, d), optional
            Your own embedding of each document.
        progress : callable, optional
            Called as ``progress(done, total)``.

        Returns
        -------
        WassersteinTopicModel
            This model.
        """
        k = self._check_parameters()
        docs, embeddings = list_documents(X, "X"), load_embeddings(self.embeddings)
        seeds, encoder = read_seeds(self.seed_words, k), traits_of(embeddings).sentence_encoder
        own = None if vectors is None else checked_vectors(vectors, len(docs))
        if encoder is not None:
            embeddings = default_embeddings()
        more = self.extra_stop_words
        terms, counts, filler = read_topics_corpus(
            docs,
            embeddings,
            self.language or embeddings.language,
            (self.stop_words, re.split(r"[\s,]+", more) if isinstance(more, str) else more),
            Limits(self.max_words, self.min_df, self.max_df, 10 * (k or 2)),
            [text for _, text in seeds],
        )
        usable, columns = np.diff(counts.indptr) > 0, seed_columns(seeds, terms)
        if min(usable.sum(), len(terms.words)) < (least := k or max(len(seeds), 1)):
            raise ValueError(
                f"{usable.sum()} documents with {len(terms.words)} usable words are too few for "
                f"{least} topics. Ask for fewer topics, or give more text."
            )
        if own is None and encoder is not None:
            own = encode(docs, encoder, self.n_jobs, progress)
            progress = None
        seed = int(as_random_state(self.random_state).randint(1 << 30))
        with single_threaded_blas():
            mixer = learn(
                terms, counts, own, Request(k, columns, self.reg, self.n_epochs, seed), progress
            )
            made = encoder if encoder and encoder.dim == mixer.features.own_width else None
            engine = Engine(terms, mixer, filler, -1.0, made)
            found, fits = engine.assign_counts(docs, counts, own)
        engine = replace(engine, least_fit=least_fit(fits[usable]))
        sizes = found.shares.sum(axis=0)
        sizes[: len(seeds)] = np.inf
        groups = np.argsort(-sizes, kind="stable")[:, None].tolist()
        names = [name for name, _ in seeds] + [None] * (len(groups) - len(seeds))
        mixtures = summed(found.shares, groups, usable)
        self._fitted = Fitted(engine, groups, names, found.rows, mixtures, fits < engine.least_fit)
        if progress is not None:
            progress(max(self.n_epochs, 1), max(self.n_epochs, 1))
        _warn_of_empty(~usable & ~found.filler)
        return self

    def fit_transform(self, X: Iterable[Document], y: None = None, **options: Any) -> Floats:
        """Learn the topics of some documents, and return those documents' topic proportions.

        Parameters
        ----------
        X : iterable of documents
            The corpus.
        y : None
            Ignored. It is here for scikit-learn's pipelines.
        **options : dict
            Passed to `fit`.

        Returns
        -------
        array of shape (n_documents, n_topics)
            Rows that sum to 1.
        """
        return self.fit(X, **options).mixtures_

    def transform(self, X: Iterable[Document], *, vectors: Any = None) -> Floats:
        """Compute each document's topic proportions.

        Parameters
        ----------
        X : iterable of documents
            Any documents.
        vectors : array of shape (n_documents, d), optional
            Their embeddings. Give them if `fit` had some.

        Returns
        -------
        array of shape (n_documents, n_topics)
            Rows that sum to 1, with columns in the order of `top_words`.
        """
        return self._assign(X, vectors)[0]

    def predict(self, X: Iterable[Document], *, vectors: Any = None) -> NDArray[np.intp]:
        """Find each document's strongest topic.

        Parameters
        ----------
        X : iterable of documents
            Any documents.
        vectors : array of shape (n_documents, d), optional
            Their embeddings. Give them if `fit` had some.

        Returns
        -------
        array of shape (n_documents,)
            Topic numbers, with -1 as in `labels_`.
        """
        shares, unplaced = self._assign(X, vectors)
        return np.where(unplaced, -1, shares.argmax(axis=1))

    @property
    def n_topics_(self) -> int:
        """How many there are."""
        return len(self._state.groups)

    @property
    def language_(self) -> str:
        """The code of the language that was given or detected."""
        return self._state.engine.language or "en"

    @property
    def labels_(self) -> NDArray[np.intp]:
        """Each fitted document's strongest topic; -1 if it fits none, is filler or has no word."""
        state = self._state
        return np.where(state.usable & ~state.strays, state.mixtures.argmax(axis=1), -1)

    @property
    def filler_(self) -> dict[str, int]:
        """The short, repeated texts that were set aside, in lower case, with their counts."""
        return dict(getattr(self._state.engine, "filler", {}))

    @property
    def vocabulary_(self) -> list[str]:
        """The words and phrases, in the order of `components_`' columns."""
        return list(self._state.engine.words)

    @property
    def components_(self) -> Floats:
        """For each topic, a distribution over the vocabulary."""
        topics = self._state.engine.topics
        return np.array([topics[group].mean(axis=0) for group in self._state.groups])

    @property
    def mixtures_(self) -> Floats:
        """The topic shares of the documents that it was fitted on."""
        return self._state.mixtures.copy()

    @property
    def shares_(self) -> Floats:
        """Each topic's mean share of those documents."""
        return self._state.mixtures[self._state.usable].mean(axis=0)

    @property
    def topic_names_(self) -> list[str]:
        """A topic's name if it was given one, and otherwise its top three words."""
        named = zip(self._state.names, self.top_words(3), strict=True)
        return [
            name or (", " if " " in "".join(words) else " ").join(words) for name, words in named
        ]

    def rename_topics(self, names: Mapping[int, str]) -> Self:
        """Give some topics names.

        Parameters
        ----------
        names : mapping from int to str
            Each new name, by its topic's number.

        Returns
        -------
        WassersteinTopicModel
            This model.
        """
        given = dict(zip(self._numbers(names), map(str, names.values()), strict=True))
        self._fitted = replace(
            self._state, names=[given.get(k, x) for k, x in enumerate(self._state.names)]
        )
        return self

    def merge_topics(self, topics: Iterable[int]) -> Self:
        """Merge some topics into one, under the lowest of their numbers. Later topics move up.

        Parameters
        ----------
        topics : iterable of int
            The numbers of two or more topics.

        Returns
        -------
        WassersteinTopicModel
            This model.
        """
        if len(listed := sorted(set(self._numbers(topics)))) < 2:
            raise ValueError(f"topics={listed} has nothing to merge. Name two or more.")
        self._fitted = self._state.merged(listed)
        return self

    def topic_distances(self) -> Floats:
        """Compute the word mover's distance between each two topics' top words.

        Returns
        -------
        array of shape (n_topics, n_topics)
            A symmetric matrix.
        """
        return _layout.topic_distances(self._state)

    def hierarchy(self) -> Floats:
        """Find the order in which the topics would merge.

        Returns
        -------
        array of shape (n_topics - 1, 4)
            A linkage matrix, for SciPy's `dendrogram`.
        """
        return _layout.hierarchy(self.topic_distances())

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[Any]:
        """Name the columns that `transform` returns.

        Parameters
        ----------
        input_features : None
            Ignored. It is here for scikit-learn's pipelines.

        Returns
        -------
        array of str
            The names "topic0", "topic1" and so on.
        """
        return np.array([f"topic{k}" for k in range(len(self.components_))], object)

    def top_words(self, n: int = 10) -> list[list[str]]:
        """List the words that are both frequent in each topic and particular to it.

        Parameters
        ----------
        n : int
            How many words for each topic.

        Returns
        -------
        list of list of str
            Each topic's words, best first.
        """
        words = self._state.engine.words
        return [[words[k] for k in row] for row in self._top_columns(n)]

    def representative_documents(self, n: int = 3) -> list[list[int]]:
        """Find the fitted documents that show each topic best.

        Parameters
        ----------
        n : int
            How many documents for each topic.

        Returns
        -------
        list of list of int
            Each topic's documents, by their positions in the corpus, best first.
        """
        require_count(n, "n")
        state = self._state
        lengths = np.sqrt((state.rows**2).sum(axis=1))[:, None]
        typical = state.mixtures * (state.rows @ state.scores.T) / np.maximum(lengths, 1e-300)
        # Copies of one document score alike, and one of them is enough.
        usable = np.flatnonzero(state.usable)
        return [
            usable[np.unique(-scores.astype(np.float32), return_index=True)[1][:n]].tolist()
            for scores in typical[usable].T
        ]

    def coherence(self, n_words: int = 10) -> Floats:
        """Compute each topic's NPMI coherence in the fitted documents.

        Parameters
        ----------
        n_words : int
            How many of a topic's top words count.

        Returns
        -------
        array of shape (n_topics,)
            From -1 to 1. It is 1 if a topic's top words always occur together.
        """
        return np.array([npmi(self._state.rows, row) for row in self._top_columns(n_words)])

    def diversity(self, n_words: int = 25) -> float:
        """Compute the share of all the topics' top words that are different.

        Parameters
        ----------
        n_words : int
            How many of a topic's top words count.

        Returns
        -------
        float
            Up to 1, which means that no word repeats.
        """
        columns = self._top_columns(n_words)
        return len(np.unique(columns)) / columns.size

    def trends(self, dates: Iterable[Any], period: str = "auto") -> Trends:
        """Compute the mean topic proportions in each period of time.

        Parameters
        ----------
        dates : iterable
            A date for each fitted document.
        period : {"auto", "year", "month", "day"}
            The length of a period. "auto" chooses it from the dates.

        Returns
        -------
        Trends
            The periods that have documents, and their proportions.
        """
        return trends(self._state.mixtures, self._state.usable, dates, period)

    def shares_by(self, values: Iterable[Any]) -> dict[str, tuple[int, Floats]]:
        """Compute the mean topic proportions in each group of the fitted documents.

        Parameters
        ----------
        values : iterable
            A value for each fitted document, such as its author.

        Returns
        -------
        dict
            For each value, commonest first, its number of documents and their mean proportions.
        """
        state, listed = self._state, np.array(list(map(str, values)), object)
        if len(listed) != len(state.mixtures):
            raise ValueError(
                f"{len(listed)} values came for {len(state.mixtures)} documents. Give one each."
            )
        names, which, counts = np.unique(
            listed[state.usable], return_inverse=True, return_counts=True
        )
        sums = np.zeros((len(names), self.n_topics_))
        np.add.at(sums, which, state.mixtures[state.usable])
        order = np.argsort(-counts, kind="stable")
        return {names[k]: (int(counts[k]), sums[k] / counts[k]) for k in order}

    def save(self, path: FilePath) -> None:
        """Write the model to one file, which opens without the embeddings.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        metadata, arrays = self._state.describe()
        settings = {name: int(getattr(self, name)) for name in ("max_words", "min_df", "n_epochs")}
        metadata |= {"settings": settings, "max_df": float(self.max_df), "reg": float(self.reg)}
        write_archive(path, _KIND, _VERSION, metadata, arrays)

    @classmethod
    def load(cls, path: FilePath, *, n_jobs: int | None = None) -> Self:
        """Open a saved model.

        Parameters
        ----------
        path : str or path
            The file that `save` wrote. A damaged one raises ValueError.
        n_jobs : int, optional
            Threads. The default is every CPU.

        Returns
        -------
        WassersteinTopicModel
            A fitted model.
        """
        metadata, arrays = read_archive(path, _KIND, _VERSION, memory_map=False)
        with blame_damage(path):
            settings = {name: metadata[name] for name in ("max_df", "reg", "language")}
            fitted = Fitted.restore(metadata, arrays)
            model = cls(len(fitted.groups), n_jobs=n_jobs, **settings, **metadata["settings"])
            model._fitted = fitted
        return model

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.string, tags.input_tags.two_d_array = True, False
        return tags

    def __sklearn_clone__(self) -> Self:
        bare = copy.copy(self)
        bare.embeddings = None  # they may be gigabytes, and are never changed
        return BaseEstimator.__sklearn_clone__(bare).set_params(embeddings=self.embeddings)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fitted")

    def _to_state(self, attributes: State) -> State:
        fitted = attributes.pop("_fitted", None)
        return attributes | {"fitted": fitted and fitted.describe()}

    def _from_state(self, state: State) -> State:
        if fitted := state.pop("fitted"):
            state["_fitted"] = Fitted.restore(*fitted)
        return state

    @property
    def _state(self) -> Fitted:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError("This topic model is not fitted yet. Call fit(texts) first.")
        return self._fitted

    def _top_columns(self, n: int) -> NDArray[np.intp]:
        require_count(n, "n")
        return self._state.ranking[:, :n]

    def _assign(self, X: Iterable[Document], vectors: Any) -> tuple[Floats, NDArray[np.bool_]]:
        """The shares, and which documents have no topic."""
        state, docs = self._state, list_documents(X, "X")
        if not docs:
            return np.empty((0, len(state.groups))), np.empty(0, bool)
        with single_threaded_blas():
            found = state.engine.assign(docs, vectors, self.n_jobs)
        usable = np.diff(found.rows.indptr) > 0
        _warn_of_empty(~usable & ~found.filler)
        return summed(found.shares, state.groups, usable), found.strays | ~usable

    def _numbers(self, topics: Iterable[Any]) -> list[int]:
        listed, count = list(topics), self.n_topics_
        for k in listed:
            if not isinstance(k, numbers.Integral) or not 0 <= int(k) < count:
                raise ValueError(f"There is no topic {k!r}. Use a number from 0 to {count - 1}.")
        return list(map(int, listed))

    def _check_parameters(self) -> int | None:
        """Returns the number of topics, unless it is to be found."""
        for name in ("max_words", "min_df"):
            require_count(getattr(self, name), name)
        require_count(self.n_epochs, "n_epochs", least=0)
        if not isinstance(self.max_df, numbers.Real) or not 0 < self.max_df <= 1:
            raise ValueError(f"max_df={self.max_df!r} must be a share of the documents, up to 1.")
        require_amount(self.reg, "reg")
        if isinstance(self.n_topics, str):
            require_choice(self.n_topics, "n_topics", ("auto",))
            return None
        return require_count(self.n_topics, "n_topics")


def fitted_of(model: WassersteinTopicModel) -> Fitted:
    return model._state


def _warn_of_empty(which: NDArray[np.bool_]) -> None:
    if empty := np.flatnonzero(which).tolist():
        warn(
            f"The documents at positions {some(empty)} have no word of the vocabulary, so they "
            "get equal shares of every topic.",
            EmptyDocumentWarning,
        )
