"""An inverted index that ranks documents by BM25 with query expansion."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._types import Integers
from ..checks import require_count, require_memory
from ..kernels.retrieval._postings import Postings, document_frequencies
from ..kernels.retrieval._ranking import best
from ..kernels.retrieval._scores import Scorer
from ..pickling import State, Versioned
from ._arrays import checked_array, checked_offsets

#: An index's arrays, under the names that `InvertedIndex.arrays` documents and saved files use.
_Arrays = dict[str, NDArray[Any]]


class InvertedIndex(Versioned):
    """Sequences of tokens, ranked for a query by BM25 with query expansion.

    Each query term, or source, expands to some terms of the index, and collects their occurrences
    with diminishing returns. Seen as transport, it is one-sided: the rest of a sequence takes no
    mass, and costs nothing.

    Arrays of the right type are not copied. Leave them unchanged while this object is in use.

    Parameters
    ----------
    tokens : int array of shape (n_tokens,)
        The word ids of all the sequences, end to end.
    starts : int array of shape (n_sequences + 1,)
        Sequence i is the words ``tokens[starts[i]:starts[i + 1]]``.
    terms : int array of shape (n_words,)
        Each word's term. Words with one term, such as the forms of a stem, differ only in phrases.
    counted : bool array of shape (n_terms,)
        Whether each term counts towards a sequence's length. Unless the query expands to it, one
        that does not, such as a stop word, neither fills a passage nor separates a pair.
    lead : (int, float), default (0, 1.0)
        A number of tokens at the start of each sequence, and the weight, from 1 to 1,000, that
        each of those has in a term frequency.

    Examples
    --------
    >>> index = InvertedIndex([0, 1, 1, 2, 2], [0, 3, 4, 5], terms=[0, 1, 2], counted=[1, 1, 1])
    >>> index.best([(3.0, {1: 1.0, 2: 0.5})], k=2)
    [(0, 2.0), (1, 1.0)]
    """

    def __init__(
        self,
        tokens: ArrayLike,
        starts: ArrayLike,
        terms: ArrayLike,
        counted: ArrayLike,
        *,
        lead: tuple[int, float] = (0, 1.0),
    ) -> None:
        arrays = _checked_corpus(
            {"tokens": tokens, "starts": starts, "terms": terms, "counted": counted, "lead": lead}
        )
        n_documents = len(arrays["starts"]) - 1
        n_terms = len(arrays["counted"])
        frequencies = document_frequencies(
            arrays["tokens"], arrays["starts"], arrays["terms"], n_terms
        )
        n_postings = int(frequencies.sum())
        require_memory(8 * n_postings, f"An index of {n_postings:,} postings", "Split the corpus.")
        arrays["holders"] = np.empty(n_postings, np.int32)
        arrays["amounts"] = np.empty(n_postings, np.float32)
        arrays["lengths"] = np.empty(n_documents, np.int32)
        arrays["offsets"] = np.concatenate([[0], frequencies.cumsum()])
        self._set_arrays(arrays)
        self._kernel.fill(
            posting_documents=arrays["holders"],
            term_frequencies=arrays["amounts"],
            lengths=arrays["lengths"],
        )

    def __len__(self) -> int:
        return len(self._arrays["lengths"])

    def holder_counts(self) -> tuple[Integers, Integers]:
        """Return the document frequency of each word and of each term.

        Returns
        -------
        by_word : int64 array of shape (n_words,)
            How many sequences contain each word.
        by_term : int64 array of shape (n_terms,)
            How many sequences contain any word of each term.
        """
        arrays = self._arrays
        n_words = len(arrays["terms"])
        word_as_term = np.arange(n_words, dtype=np.int32)
        by_word = document_frequencies(arrays["tokens"], arrays["starts"], word_as_term, n_words)
        return by_word, np.diff(arrays["offsets"])

    def best(
        self,
        sources: Iterable[tuple[float, dict[int, float]]],
        k: int | None = 10,
        *,
        saturation: tuple[float, float] = (1.0, 0.0),
        pairs: Iterable[tuple[int, int, float]] = (),
        passage: tuple[float, int, float] = (0.0, 1, 1.0),
        phrases: Iterable[tuple[Sequence[int], float]] = (),
    ) -> list[tuple[int, float]]:
        """Return the positions and scores of the `k` best sequences that score above 0.

        A sequence's score is the sum of what the sources, the pairs, its best passage and the
        phrases earn. The answer is the same as if every sequence had been scored. Several threads
        may ask at once.

        Parameters
        ----------
        sources : iterable of (weight, {term: affinity})
            The query's terms, each with its expansions. An affinity is from 1e-6 to 1. A source's
            frequency t is the sum of its affinities to the tokens, and it earns
            weight · t / (t + h).
        k : int or None, default 10
            The most sequences to return. None sets no limit.
        saturation : (float, float), default (1.0, 0.0)
            With (u, v), h is u + v · length. For BM25's k1 and b, u is k1 (1 − b), and v is k1 b
            over the mean length.
        pairs : iterable of (i, j, weight), optional
            Each earns as a source does, where t counts the tokens of affinity 1 to source j that
            directly follow one of affinity 1 to source i.
        passage : (weight, step, h), default (0.0, 1, 1.0)
            It earns this weight times the most that the sources earn, with this h and no lead, in
            any 2 · step tokens that start at a multiple of step.
        phrases : iterable of (words, reward), optional
            Each earns its reward if the sequence has these words in a row.

        Returns
        -------
        list of (int, float)
            Positions and scores, best first. Ties are in order of position.

        Raises
        ------
        ValueError
            If a term, word or source does not exist, or a number is out of its range.
        """
        n_results = len(self) if k is None else min(require_count(k, "k", 0), len(self))
        # The scorer checks the query, so it is built even if there is nothing to rank.
        scorer = Scorer(
            self._kernel,
            list(sources),
            list(pairs),
            list(phrases),
            tuple(saturation),
            tuple(passage),
        )
        n_postings = len(self._arrays["holders"])
        if n_results == 0 or n_postings == 0:
            return []
        ranking, _ = best(scorer, n_results)
        return ranking

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Return the arrays that make up the index, to save in a file. Leave them unchanged.

        Returns
        -------
        dict of str to array
            The constructor's arguments under their own names, each sequence's count of counted
            tokens as "lengths", and the posting lists. Term t's postings run from "offsets"[t] to
            "offsets"[t + 1], with the sequences in "holders" and the term frequencies in "amounts".
        """
        return dict(self._arrays)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, ArrayLike]) -> Self:
        """Rebuild an index from its arrays.

        Parameters
        ----------
        arrays : mapping of str to array
            What `arrays` returned. They are not copied, so they can be memory maps.

        Returns
        -------
        InvertedIndex
            An index that gives the same answers.

        Raises
        ------
        ValueError
            If the arrays do not fit together.
        """
        index = cls.__new__(cls)
        index._set_arrays(_checked_index(arrays))
        return index

    def _set_arrays(self, arrays: _Arrays) -> None:
        """Keep arrays that have been checked, and build the kernel's view of them."""
        lead_length, lead_weight = arrays["lead"]
        self._arrays = arrays
        self._kernel = Postings(
            tokens=arrays["tokens"],
            starts=arrays["starts"],
            terms=arrays["terms"],
            counted=arrays["counted"],
            offsets=arrays["offsets"],
            posting_documents=arrays["holders"],
            term_frequencies=arrays["amounts"],
            lengths=arrays["lengths"],
            lead=int(lead_length),
            lead_weight=lead_weight,
        )

    def _to_state(self, attributes: State) -> State:
        del attributes["_kernel"]
        attributes["arrays"] = attributes.pop("_arrays")
        return attributes

    def _from_state(self, state: State) -> State:
        self._set_arrays(_checked_index(state.pop("arrays")))
        return state


def _checked_corpus(arrays: Mapping[str, ArrayLike]) -> _Arrays:
    """Check the arguments of `InvertedIndex`, and return them in the kernel's types."""
    counted = checked_array(arrays["counted"], "counted", np.uint8, (None,), 0, 1)
    terms = checked_array(arrays["terms"], "terms", np.int32, (None,), 0, len(counted) - 1)
    tokens = checked_array(arrays["tokens"], "tokens", np.int32, (None,), 0, len(terms) - 1)
    lead = checked_array(arrays["lead"], "lead", np.float64, (2,), 0, 1 << 31)
    lead_length, lead_weight = lead
    if lead_length % 1 != 0 or not 1 <= lead_weight <= 1000:
        raise ValueError(f"lead={lead.tolist()} must be a count, and a weight from 1 to 1,000.")
    starts = checked_offsets(arrays["starts"], "starts", len(tokens))
    return {"tokens": tokens, "starts": starts, "terms": terms, "counted": counted, "lead": lead}


def _checked_index(arrays: Mapping[str, ArrayLike]) -> _Arrays:
    """Check a saved index's corpus and posting lists, so that no kernel reads out of bounds."""
    corpus = _checked_corpus(arrays)
    n_documents = len(corpus["starts"]) - 1
    n_terms = len(corpus["counted"])
    documents = checked_array(arrays["holders"], "holders", np.int32, (None,), 0, n_documents - 1)
    offsets = checked_offsets(arrays["offsets"], "offsets", len(documents))
    offsets = checked_array(offsets, "offsets", np.int64, (n_terms + 1,))
    frequencies = checked_array(arrays["amounts"], "amounts", np.float32, documents.shape, 1, 1e13)
    lengths = checked_array(
        arrays["lengths"], "lengths", np.int32, (n_documents,), 0, (1 << 31) - 1
    )
    postings = {"offsets": offsets, "holders": documents, "amounts": frequencies}
    return corpus | postings | {"lengths": lengths}
