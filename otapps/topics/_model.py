"""The topic model as a scikit-learn estimator."""

import copy
import numbers
from collections.abc import Iterable, Mapping, Sequence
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
from ..text.embeddings._base import Embeddings, traits_of
from ..text.embeddings._default import default_embeddings
from ..text.embeddings._load import load_embeddings
from ..text.embeddings._protocol import SentenceEncoder
from . import _layout
from ._document_embeddings import check_document_embeddings, embed_documents
from ._engine import InferredTopics, PlsaEngine
from ._fitted_topics import FittedTopics, group_proportions
from ._preprocessing import CountedCorpus, VocabularyLimits, count_corpus
from ._quality import npmi_coherence
from ._seeds import SeededTopic, find_seed_columns, read_seeds
from ._terms import has_terms
from ._training import TrainingOptions, train_topics
from ._trends import Trends, compute_trends, mean_by_label

_KIND = "topic model"
_VERSION = 2
#: `min_df` and `max_df` are lifted if they leave fewer words than this for each topic.
_MIN_WORDS_PER_TOPIC = 10


class WassersteinTopicModel(Versioned, TransformerMixin, BaseEstimator):
    """Find the topics of a corpus, and each document's proportions of them.

    The topics start from k-means clusters of the documents, and are trained by the EM algorithm of
    probabilistic latent semantic analysis (PLSA). The clusters also give each document a prior on
    its proportions. Optimal transport measures the distances between topics.

    Output rows match the documents one for one. A document with no word of the vocabulary gets
    equal proportions, and an `EmptyDocumentWarning`. Repeated filler, such as "No comment", gets
    equal proportions too, and is counted in `filler_`.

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
        The most epochs of EM. It stops once held-out words get no likelier.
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
    - Hofmann (1999). Probabilistic latent semantic analysis.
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
        n_topics = self._check_parameters()
        docs = list_documents(X, "X")
        word_embeddings, encoder = self._load_embeddings()
        seeds = read_seeds(self.seed_words, n_topics)
        document_embeddings = None
        if vectors is not None:
            document_embeddings = check_document_embeddings(vectors, len(docs))

        corpus = self._count_corpus(docs, word_embeddings, seeds, n_topics)
        seed_columns = find_seed_columns(seeds, corpus.vocabulary)
        _require_enough_text(corpus, n_topics or max(len(seeds), 1))
        if document_embeddings is None and encoder is not None:
            document_embeddings = embed_documents(docs, encoder, self.n_jobs, progress)
            progress = None  # the transformer takes nearly all the time, and has reported it

        seed = int(as_random_state(self.random_state).randint(1 << 30))
        options = TrainingOptions(n_topics, seed_columns, self.reg, self.n_epochs, seed)
        with single_threaded_blas():
            plsa = train_topics(
                corpus.vocabulary, corpus.counts, document_embeddings, options, progress
            )
            engine, inferred = PlsaEngine.from_training(plsa, corpus, document_embeddings, encoder)
        self._fitted = FittedTopics.from_corpus(engine, inferred, [topic.name for topic in seeds])

        if progress is not None:
            n_steps = max(self.n_epochs, 1)
            progress(n_steps, n_steps)
        _warn_of_empty_documents(inferred)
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
        proportions, _ = self._infer(X, vectors)
        return proportions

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
        proportions, has_no_topic = self._infer(X, vectors)
        return np.where(has_no_topic, -1, proportions.argmax(axis=1))

    @property
    def n_topics_(self) -> int:
        """The number of topics, after any merges."""
        return len(self._state.groups)

    @property
    def language_(self) -> str:
        """The code of the language that was given or detected."""
        return self._state.engine.language or "en"

    @property
    def labels_(self) -> NDArray[np.intp]:
        """Each fitted document's strongest topic; -1 if it fits none, is filler or has no word."""
        fitted = self._state
        has_topic = fitted.usable & ~fitted.is_outlier
        return np.where(has_topic, fitted.proportions.argmax(axis=1), -1)

    @property
    def filler_(self) -> dict[str, int]:
        """The short, repeated texts that were set aside, in lower case, with their counts."""
        return dict(self._state.engine.filler)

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
        """The topic proportions of the documents that it was fitted on."""
        return self._state.proportions.copy()

    @property
    def shares_(self) -> Floats:
        """Each topic's mean proportion in the fitted documents that have words."""
        return self._state.proportions[self._state.usable].mean(axis=0)

    @property
    def topic_names_(self) -> list[str]:
        """A topic's name if it was given one, and otherwise its top three words."""
        names = []
        for given_name, words in zip(self._state.names, self.top_words(3), strict=True):
            has_phrase = any(" " in word for word in words)
            separator = ", " if has_phrase else " "
            names.append(given_name or separator.join(words))
        return names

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
        new_names = list(self._state.names)
        for topic, name in zip(self._check_topic_numbers(names), names.values(), strict=True):
            new_names[topic] = str(name)
        self._fitted = replace(self._state, names=new_names)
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
        distinct = sorted(set(self._check_topic_numbers(topics)))
        if len(distinct) < 2:
            raise ValueError(f"topics={distinct} has nothing to merge. Name two or more.")
        self._fitted = self._state.merged(distinct)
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
        return [[words[term] for term in terms] for terms in self._top_terms(n)]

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
        fitted = self._state
        # A document shows a topic well if it is mostly about it, and uses its best terms.
        norms = np.sqrt((fitted.tfidf**2).sum(axis=1))[:, None]
        term_matches = fitted.tfidf @ fitted.term_scores.T
        scores = fitted.proportions * term_matches / np.maximum(norms, 1e-300)
        usable = np.flatnonzero(fitted.usable)
        representatives = []
        for topic_scores in scores[usable].T:
            # Copies of one document score alike, and one of them is enough.
            _, best_first = np.unique(-topic_scores.astype(np.float32), return_index=True)
            representatives.append(usable[best_first[:n]].tolist())
        return representatives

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
        top_terms = self._top_terms(n_words)
        return np.array([npmi_coherence(self._state.tfidf, terms) for terms in top_terms])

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
        top_terms = self._top_terms(n_words)
        return len(np.unique(top_terms)) / top_terms.size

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
        return compute_trends(self._state.proportions, self._state.usable, dates, period)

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
        fitted = self._state
        labels = np.array([str(value) for value in values], object)
        n_documents = len(fitted.proportions)
        if len(labels) != n_documents:
            raise ValueError(
                f"{len(labels)} values came for {n_documents} documents. Give one each."
            )
        usable = fitted.usable
        names, means, counts = mean_by_label(fitted.proportions[usable], labels[usable])
        commonest_first = np.argsort(-counts, kind="stable")
        return {names[group]: (int(counts[group]), means[group]) for group in commonest_first}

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
            fitted = FittedTopics.restore(metadata, arrays)
            model = cls(len(fitted.groups), n_jobs=n_jobs, **settings, **metadata["settings"])
            model._fitted = fitted
        return model

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.string = True
        tags.input_tags.two_d_array = False
        return tags

    def __sklearn_clone__(self) -> Self:
        """Clone the model, but share its embeddings, which may be gigabytes and never change."""
        bare = copy.copy(self)
        bare.embeddings = None
        return BaseEstimator.__sklearn_clone__(bare).set_params(embeddings=self.embeddings)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fitted")

    def _to_state(self, attributes: State) -> State:
        fitted = attributes.pop("_fitted", None)
        # A plain tuple, so that the pickle names no private class.
        return attributes | {"fitted": None if fitted is None else tuple(fitted.describe())}

    def _from_state(self, state: State) -> State:
        description = state.pop("fitted")
        if description is not None:
            state["_fitted"] = FittedTopics.restore(*description)
        return state

    @property
    def _state(self) -> FittedTopics:
        """What the model has learned. Before a fit, this raises NotFittedError."""
        if not self.__sklearn_is_fitted__():
            raise NotFittedError("This topic model is not fitted yet. Call fit(texts) first.")
        return self._fitted

    def _load_embeddings(self) -> tuple[Embeddings, SentenceEncoder | None]:
        """Return the word vectors, and the transformer if `embeddings` names one.

        A transformer serves only for document embeddings. The words then take the default vectors.
        """
        embeddings = load_embeddings(self.embeddings)
        encoder = traits_of(embeddings).sentence_encoder
        if encoder is None:
            return embeddings, None
        return default_embeddings(), encoder

    def _count_corpus(
        self,
        docs: Sequence[Document],
        word_embeddings: Embeddings,
        seeds: list[SeededTopic],
        n_topics: int | None,
    ) -> CountedCorpus:
        """Choose the vocabulary by the model's settings, and count its terms in each document."""
        min_words = _MIN_WORDS_PER_TOPIC * (n_topics or 2)
        return count_corpus(
            docs,
            word_embeddings,
            VocabularyLimits(self.max_words, self.min_df, self.max_df, min_words),
            language=self.language or word_embeddings.language,
            stop_words=self.stop_words,
            extra_stop_words=self.extra_stop_words,
            seed_texts=[topic.text for topic in seeds],
        )

    def _top_terms(self, n: int) -> NDArray[np.intp]:
        """Return the columns of each topic's `n` best terms."""
        require_count(n, "n")
        return self._state.term_ranking[:, :n]

    def _infer(self, X: Iterable[Document], vectors: Any) -> tuple[Floats, NDArray[np.bool_]]:
        """Return some documents' topic proportions, and which of the documents have no topic."""
        fitted = self._state
        docs = list_documents(X, "X")
        if not docs:
            return np.empty((0, len(fitted.groups))), np.empty(0, bool)
        with single_threaded_blas():
            inferred = fitted.engine.infer(docs, vectors, self.n_jobs)
        _warn_of_empty_documents(inferred)
        usable = has_terms(inferred.tfidf)
        proportions = group_proportions(inferred.proportions, fitted.groups, usable)
        return proportions, inferred.is_outlier | ~usable

    def _check_topic_numbers(self, topics: Iterable[Any]) -> list[int]:
        """Return these as ints, or raise ValueError if one is not the number of a topic."""
        n_topics = self.n_topics_
        checked = []
        for topic in topics:
            if not isinstance(topic, numbers.Integral) or not 0 <= int(topic) < n_topics:
                raise ValueError(
                    f"There is no topic {topic!r}. Use a number from 0 to {n_topics - 1}."
                )
            checked.append(int(topic))
        return checked

    def _check_parameters(self) -> int | None:
        """Check the numeric settings. Return the number of topics, or None if it is "auto"."""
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


def fitted_of(model: WassersteinTopicModel) -> FittedTopics:
    """Return what a model has learned, for the reports and the command line."""
    return model._state


def _require_enough_text(corpus: CountedCorpus, n_topics: int) -> None:
    """Raise ValueError unless a corpus has a usable document and a term for each topic."""
    n_usable = has_terms(corpus.counts).sum()
    n_terms = len(corpus.vocabulary.words)
    if min(n_usable, n_terms) < n_topics:
        raise ValueError(
            f"{n_usable} documents with {n_terms} usable words are too few for "
            f"{n_topics} topics. Ask for fewer topics, or give more text."
        )


def _warn_of_empty_documents(inferred: InferredTopics) -> None:
    """Warn of the documents that have no term of the vocabulary, unless they are filler."""
    empty = np.flatnonzero(~has_terms(inferred.tfidf) & ~inferred.is_filler).tolist()
    if empty:
        warn(
            f"The documents at positions {some(empty)} have no word of the vocabulary, so they "
            "get equal shares of every topic.",
            EmptyDocumentWarning,
        )
