"""Word mover's distance."""

import copy
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from otapps_core.checks import require_choice
from otapps_core.pickling import State, Versioned

from ..._types import Document, Floats, Progress
from ..analysis._documents import as_document, list_documents
from ..embeddings._base import Embeddings
from ..embeddings._load import load_embeddings
from ._explanation import Explanation
from ._pipeline import Pipeline, name_in_pair
from ._protocol import RunOptions

if TYPE_CHECKING:
    from ._alignment import Alignment

EXACT_LIMIT = 1e8
#: Settings whose effect depends on other settings, so that `set_params` needs them as given.
_DEPENDENT_SETTINGS = ("context", "language", "normalize", "stop_words", "symbols")


class WordMover(Versioned):
    """The least cost of moving one document's words onto another's.

    A document is a str, a list of tokens (taken as given), or a spaCy Doc or Span. One with no
    usable word is at ``inf`` from everything, and an `EmptyDocumentWarning` says so.

    Parameters
    ----------
    embeddings : str, path, mapping or Embeddings, optional
        None for the default English vectors, ``"minilm"`` for a transformer's, or anything else
        that `load_embeddings` takes.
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
    symbols : bool
        Signs, currencies, dates, "C++" and emoji are words, if the embeddings have them. With the
        default vectors, different numbers and codes are also far apart, however alike they look.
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

    References
    ----------
    - Kusner, Sun, Kolkin and Weinberger (2015). From word embeddings to document distances.
    - Yokoi, Takahashi, Akama, Suzuki and Inui (2020). Word rotator's distance.

    Examples
    --------
    >>> mover = WordMover()
    >>> round(mover.distance("The president greets the press", "Obama speaks to the media"), 2)
    0.77
    >>> mover.pairwise(["a cat", "a kitten", "a tax"]).shape
    (3, 3)
    """

    #: The dependent settings as they were passed. A mover from a saved file has none.
    _given: dict[str, Any] = {}
    _STORED_AS = {"_given": "given"}

    def __init__(
        self,
        embeddings: Any = None,
        *,
        weighting: str = "auto",
        metric: str = "cosine",
        context: bool | None = None,
        stop_words: bool | str | Iterable[str] | None = None,
        language: str | None = None,
        symbols: bool = True,
        lowercase: bool = True,
        normalize: bool = True,
        exact_limit: float = EXACT_LIMIT,
        n_jobs: int | None = None,
    ) -> None:
        settings = {
            "weighting": weighting,
            "metric": metric,
            "context": context,
            "stop_words": stop_words,
            "language": language,
            "symbols": symbols,
            "lowercase": lowercase,
            "normalize": normalize,
            "exact_limit": exact_limit,
        }
        self._pipeline = Pipeline.build(load_embeddings(embeddings), settings)
        self.n_jobs = n_jobs
        self._given = {
            name: value
            for name, value in settings.items()
            if name in _DEPENDENT_SETTINGS and isinstance(value, bool | str | None)
        }

    @classmethod
    def classic(cls, embeddings: Any = None, **options: Any) -> Self:
        """Make a mover for the distance of Kusner et al., which gives gensim's numbers.

        It uses word counts, unit vectors and the Euclidean metric.

        Parameters
        ----------
        embeddings : str, path, mapping or Embeddings, optional
            The word vectors, as for the constructor.
        **options : dict
            The constructor's other arguments.

        Returns
        -------
        WordMover
            A new mover.

        Examples
        --------
        >>> WordMover.classic({"cat": [1, 0], "dog": [-1, 0]}).distance("cat", "cat dog")
        1.0
        """
        defaults: dict[str, Any] = {"weighting": "count", "metric": "euclidean", "symbols": False}
        return cls(embeddings, **(defaults | options))

    @property
    def embeddings(self) -> Embeddings:
        """The word vectors in use."""
        return self._pipeline.encoder.embeddings

    @property
    def weighting(self) -> str:
        """How a word's mass is set."""
        return self._pipeline.weighting.name

    @property
    def metric(self) -> str:
        """The cost between two words."""
        return self._pipeline.distance.ground.metric

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({self.embeddings!r}, weighting={self.weighting!r}, "
            f"metric={self.metric!r})"
        )

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the constructor's arguments, for scikit-learn's parameter searches.

        Parameters
        ----------
        deep : bool
            Ignored, since a mover holds no other estimator.

        Returns
        -------
        dict
            Each argument's value, by its name.
        """
        settings = self._pipeline.describe()
        del settings["frequencies"]
        # A saved file has only resolved values. One that is the default is returned as None, so
        # that it still follows the setting that it depends on.
        defaults = {"context": self.weighting == "auto", "power": default_power(self.metric)}
        for name, default in defaults.items():
            if settings.get(name) == default:
                settings[name] = None
        return settings | self._given | {"embeddings": self.embeddings, "n_jobs": self.n_jobs}

    def set_params(self, **params: Any) -> Self:
        """Change some of the constructor's arguments. What `fit` learned is kept, if it applies.

        Parameters
        ----------
        **params : dict
            The new values.

        Returns
        -------
        WordMover
            This mover.

        Examples
        --------
        >>> WordMover().set_params(metric="euclidean").metric
        'euclidean'
        """
        current = self.get_params()
        for name in params:
            require_choice(name, "parameter", tuple(sorted(current)))
        # A user's subclass may have another constructor, so the nearest of ours is called.
        our_class = next(
            base for base in type(self).__mro__ if base.__module__.startswith("otapps.")
        )
        changed = our_class(**(current | params))
        frequencies = self._pipeline.describe()["frequencies"]
        if frequencies and _count_same_words(self._pipeline, changed._pipeline):
            settings = changed._pipeline.describe() | {"frequencies": frequencies}
            changed._pipeline = Pipeline.build(changed.embeddings, settings)
        vars(self).update(vars(changed))
        return self

    def __sklearn_clone__(self) -> Self:
        """Return a copy that stays fitted, since it is a setting of the estimator that holds it."""
        return copy.copy(self)

    def fit(self, docs: Iterable[Document]) -> Self:
        """Learn document frequencies for ``weighting="idf"``. Other weightings need no fit.

        Without it, `pairwise` and `DocumentIndex` use the corpus that they are given.

        Parameters
        ----------
        docs : iterable of documents
            The corpus to count words in.

        Returns
        -------
        WordMover
            This mover.
        """
        word_counts, _ = self._pipeline.encoder.count_words(list_documents(docs))
        self._pipeline = self._pipeline.fit(word_counts)
        return self

    def distance(self, a: Document, b: Document) -> float:
        """Compute the distance between two documents.

        Parameters
        ----------
        a, b : document
            Each is a str, a list of tokens, or a spaCy Doc or Span.

        Returns
        -------
        float
            The distance, or ``inf`` if a document has no usable word.
        """
        run = RunOptions(self.n_jobs)
        bags = self._pipeline.encode([as_document(a, "a"), as_document(b, "b")], name_in_pair, run)
        distances = self._pipeline.distance.distances(bags, np.array([0]), bags, np.array([1]), run)
        return float(distances[0])

    def paired(
        self,
        docs_a: Iterable[Document],
        docs_b: Iterable[Document],
        *,
        n_jobs: int | None = None,
        progress: Progress | None = None,
    ) -> Floats:
        """Compute the distance from each document of one list to the one at its place in another.

        Parameters
        ----------
        docs_a, docs_b : iterable of documents
            Two lists of the same length.
        n_jobs : int, optional
            Threads. The default is the mover's.
        progress : callable, optional
            Called as ``progress(done, total)``.

        Returns
        -------
        array of shape (len(docs_a),)
            The distances.
        """
        left = list_documents(docs_a, "docs_a")
        right = list_documents(docs_b, "docs_b")
        n_pairs = len(left)
        if len(right) != n_pairs:
            raise ValueError(
                f"docs_a has {n_pairs} documents but docs_b has {len(right)}. "
                "Give one of each for every pair, or use pairwise for all pairs."
            )

        def name_of(position: int) -> str:
            """Return what a warning calls a document of the two lists, laid end to end."""
            return f"docs_a[{position}]" if position < n_pairs else f"docs_b[{position - n_pairs}]"

        run = self._run_options(n_jobs, progress)
        bags = self._pipeline.encode(left + right, name_of, run.without_progress())
        positions = np.arange(n_pairs)
        return self._pipeline.distance.distances(bags, positions, bags, n_pairs + positions, run)

    def pairwise(
        self,
        docs: Iterable[Document],
        others: Iterable[Document] | None = None,
        *,
        n_jobs: int | None = None,
        progress: Progress | None = None,
    ) -> Floats:
        """Compute the matrix of distances between two lists of documents, or within one.

        Parameters
        ----------
        docs : iterable of documents
            The rows.
        others : iterable of documents, optional
            The columns. The default is `docs`.
        n_jobs : int, optional
            Threads. The default is the mover's.
        progress : callable, optional
            Called as ``progress(done, total)``.

        Returns
        -------
        array of shape (len(docs), len(others))
            The distances, with ``inf`` for a document that has no usable word.
        """
        run = self._run_options(n_jobs, progress)
        quiet_run = run.without_progress()
        # The columns are the corpus, from which an unfitted IDF weighting counts words.
        name = "docs" if others is None else "others"
        corpus = list_documents(docs if others is None else others, name)
        pipeline, columns = self._pipeline.encode_corpus(
            corpus, lambda k: f"{name}[{k}]", quiet_run
        )
        if others is None:
            return pipeline.distance.pairwise(columns, None, run)
        rows = pipeline.encode(list_documents(docs), "docs[{}]".format, quiet_run)
        return pipeline.distance.pairwise(rows, columns, run)

    def explain(self, a: Document, b: Document) -> Explanation:
        """Show which words move where in ``distance(a, b)``.

        Parameters
        ----------
        a, b : document
            Each is a str, a list of tokens, or a spaCy Doc or Span.

        Returns
        -------
        Explanation
            The flows, their costs, and the tokens that were dropped.
        """
        return self._pipeline.explain(as_document(a, "a"), as_document(b, "b"))

    def align(self, a: Document, b: Document) -> "Alignment":
        """Find which token of `a` stands for which of `b`, by partial transport.

        A token may stay unlinked. Positions count every token, stop words too. The result depends
        only on the embeddings and the token rules.

        Parameters
        ----------
        a, b : document
            Each is a str, a list of tokens, or a spaCy Doc or Span.

        Returns
        -------
        Alignment
            Its `links` are pairs of token positions.
        """
        from ._alignment import align_pairs

        pair = [as_document(a, "a"), as_document(b, "b")]
        return next(align_pairs(self._pipeline.encoder, pair, self.n_jobs))

    def _run_options(self, n_jobs: int | None, progress: Progress | None) -> RunOptions:
        """Return the options of one call, with the mover's threads unless it has its own."""
        return RunOptions(self.n_jobs if n_jobs is None else n_jobs, progress)

    def _to_state(self, attributes: State) -> State:
        """Return the state to pickle, with embeddings and settings in place of the pipeline."""
        settings = attributes.pop("_pipeline").describe()
        return attributes | {"embeddings": self.embeddings, "settings": settings}

    def _from_state(self, state: State) -> State:
        """Build the pipeline again from its embeddings and its settings."""
        pipeline = Pipeline.build(state.pop("embeddings"), state.pop("settings"))
        return state | {"_pipeline": pipeline}


def default_power(metric: str) -> int:
    """Return the default of `StructuredWordMover`'s `power` for a metric."""
    return 3 if metric == "cosine" else 1


def _count_same_words(a: Pipeline, b: Pipeline) -> bool:
    """Return whether two pipelines find the same words in a text, and so the same frequencies."""
    if a.encoder.embeddings is not b.encoder.embeddings:
        return False
    ignored = {"normalize": None}
    return a.encoder.describe() | ignored == b.encoder.describe() | ignored


def pipeline_of(mover: WordMover) -> Pipeline:
    """Return a mover's pipeline. An attribute of a public class would be promised to users."""
    return mover._pipeline


def with_pipeline(mover: WordMover, pipeline: Pipeline) -> WordMover:
    """Return a copy of a mover that has another pipeline."""
    changed = copy.copy(mover)
    changed._pipeline = pipeline
    return changed


def mover_from_pipeline(mover_class: type[WordMover], pipeline: Pipeline) -> WordMover:
    """Make a mover around a pipeline that is already built, without calling its constructor."""
    mover = mover_class.__new__(mover_class)
    mover._pipeline = pipeline
    mover.n_jobs = None
    return mover
