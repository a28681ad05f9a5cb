"""Drop-in replacements for gensim's word mover's distance, with its arguments and return forms."""

import copy
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from gensim.interfaces import SimilarityABC

from otapps_core.pickling import Versioned

from .._types import Document, Floats
from ..text.analysis._documents import is_spacy_text, list_documents
from ..text.distance._mover import WordMover
from ..text.index._index import DocumentIndex, index_for_distances

__all__ = ["WmdSimilarity", "wmdistance"]

#: The position and the similarity of some documents, best first.
_Ranking = list[tuple[int, float]]


def wmdistance(
    kv: Any,
    a: Any = None,
    b: Any = None,
    norm: bool = True,
    *,
    document1: Any = None,
    document2: Any = None,
) -> float:
    """Compute what gensim's ``kv.wmdistance(a, b, norm)`` returns.

    Parameters
    ----------
    kv : KeyedVectors or mapping
        The word vectors.
    a, b : list of str, or str
        The two documents. A str is split into words, where gensim would read it letter by letter.
    norm : bool
        Scale the vectors to length 1.
    document1, document2 : list of str, or str
        Other names for `a` and `b`, which gensim uses.

    Returns
    -------
    float
        The classic word mover's distance, or ``inf`` if a document has no known word.

    Examples
    --------
    >>> wmdistance({"cat": [3, 0], "dog": [0, 4]}, ["cat"], ["dog"], norm=False)
    5.0
    """
    if (a is None) == (document1 is None) or (b is None) == (document2 is None):
        raise TypeError("wmdistance takes two documents: a and b, or document1 and document2.")
    first = document1 if a is None else a
    second = document2 if b is None else b
    mover = WordMover.classic(kv, normalize=norm)
    return mover.distance(_drop_none_tokens(first), _drop_none_tokens(second))


def _drop_none_tokens(doc: Any) -> Any:
    """Remove each None from a list of tokens. To gensim, it is one more word with no vector."""
    if isinstance(doc, list | tuple) and any(token is None for token in doc):
        return [token for token in doc if token is not None]
    return doc


class WmdSimilarity(Versioned, SimilarityABC):
    """A replacement for gensim's ``WmdSimilarity``, where a similarity is 1 / (1 + distance).

    ``index[query]`` is an array with one similarity a document. With `num_best`, it is a list of
    ``(position, similarity)``, best first. A list of queries gives one of those for each.

    Parameters
    ----------
    corpus : iterable of documents
        The documents to search.
    kv_model : KeyedVectors or mapping
        The word vectors.
    num_best : int, optional
        Return only so many of the most similar documents.
    chunksize : int
        How many documents are queried at a time when you iterate over the index.
    n_jobs : int, optional
        Threads. The default is every CPU.

    Examples
    --------
    >>> vectors = {"cat": [1, 0], "dog": [-1, 0]}
    >>> WmdSimilarity([["dog"], ["cat", "dog"]], vectors, num_best=1)[["cat"]]
    [(1, 0.5)]
    """

    #: None if it was saved without its vectors, until they are set again.
    _documents: DocumentIndex | None
    _STORED_AS = {"_documents": "documents"}

    def __init__(
        self,
        corpus: Iterable[Document],
        kv_model: Any,
        num_best: int | None = None,
        chunksize: int = 256,
        *,
        n_jobs: int | None = None,
    ) -> None:
        if isinstance(corpus, list | tuple):
            corpus = map(_drop_none_tokens, corpus)
        # The public attributes are those of gensim's class.
        self.corpus = list_documents(corpus, "corpus")
        self.wv = kv_model
        self.num_best = num_best
        self.chunksize = chunksize
        self.normalize = False
        self.index = np.arange(len(self.corpus))
        mover = WordMover.classic(kv_model)
        self._documents = index_for_distances(self.corpus, mover, n_jobs=n_jobs)

    def __len__(self) -> int:
        return len(self.corpus)

    def __str__(self) -> str:
        dim = self._get_index().mover.embeddings.dim
        return f"{type(self).__name__}<{len(self)} docs, {dim} features>"

    def save(
        self, fname_or_handle: Any, *args: Any, ignore: Any = frozenset(), **options: Any
    ) -> None:
        """Pickle the index, as gensim's ``save`` does.

        Parameters
        ----------
        fname_or_handle : str or file
            Where to write it.
        *args : tuple
            Passed to gensim's ``save``.
        ignore : collection of str
            Attributes to leave out. With ``["wv"]`` the vectors are left out, and you set `wv`
            again after `load`.
        **options : dict
            Passed to gensim's ``save``.
        """
        saved = copy.copy(self)
        for name in ignore:
            setattr(saved, name, None)
        if saved.wv is None:
            saved._documents = None  # its mover holds the vectors too
        super(WmdSimilarity, saved).save(fname_or_handle, *args, **options)

    def get_similarities(self, query: Any) -> Floats:
        """Compute a query's similarity to every document, whatever `num_best` is.

        Parameters
        ----------
        query : document, list of documents, or array of int
            One query or several. Integers are positions in the corpus.

        Returns
        -------
        array
            One similarity a document, with a row for each query if there are several.
        """
        distances = self._get_index().distances(self._list_queries(query))
        similarities = 1 / (1 + distances)
        return similarities[0] if len(similarities) == 1 else similarities

    def __getitem__(self, query: Any) -> Floats | _Ranking | list[_Ranking]:
        """Return a query's similarities, or its ranking with `num_best`; or those of several."""
        if self.num_best is None:
            return self.get_similarities(query)
        results = self._get_index().search_batch(self._list_queries(query), max(self.num_best, 0))
        rankings = [[(int(hit.id), 1 / (1 + hit.distance)) for hit in hits] for hits in results]
        return rankings[0] if len(rankings) == 1 else rankings

    def __iter__(self) -> Iterator[Any]:
        """Yield the result of querying with each document of the corpus in turn."""
        chunk_size = max(self.chunksize, 1)
        for start in range(0, len(self), chunk_size):
            positions = self.index[start : start + chunk_size]
            if len(positions) > 1:
                yield from self[positions]
            else:
                yield self[positions]

    def _get_index(self) -> DocumentIndex:
        """Return the index of the corpus. Build it again if it was saved without its vectors."""
        if self._documents is None:
            if self.wv is None:
                raise ValueError("This was saved without its vectors. Set its wv first.")
            self._documents = index_for_distances(self.corpus, WordMover.classic(self.wv))
        return self._documents

    def _list_queries(self, query: Any) -> list[Document]:
        """Return a list of documents, given one, several, or their positions in the corpus."""
        if isinstance(query, np.ndarray) and query.dtype.kind in "iu":
            return [self.corpus[position] for position in query]
        if isinstance(query, str) or is_spacy_text(query):
            return [query]
        items = list(query)
        is_one_token_list = not items or isinstance(items[0], str | None)
        if is_one_token_list:
            return [_drop_none_tokens(items)]
        return [_drop_none_tokens(doc) for doc in items]
