"""The public face of an inverted index."""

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
from ._arrays import boundaries, stored

_Arrays = dict[str, NDArray[Any]]


class InvertedIndex(Versioned):
    """Sequences of tokens, ranked by one-sided transport from a query's few sources.

    A source has routes to some terms, and collects along them with diminishing returns. The rest of
    a sequence is free: it takes no mass, and costs nothing.

    Parameters
    ----------
    tokens, starts : arrays of integers
        Sequence i is the words ``tokens[starts[i]:starts[i + 1]]``.
    terms : array of integers
        Each word's term. Words with one term, such as the forms of a stem, differ only in phrases.
    counted : array of bool
        For each term, whether it takes up room. One that does not, such as a stop word, adds to no
        length; and unless a route leads to it, it neither fills a passage nor parts a pair.
    lead : (int, float)
        This many tokens at the start of each sequence count this much, from 1 to 1,000.

    Arrays of the right type are not copied. Leave them unchanged while this object is in use.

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
        given = {"tokens": tokens, "starts": starts, "terms": terms, "counted": counted}
        held = _sequences(given | {"lead": lead})
        counts = document_frequencies(
            held["tokens"], held["starts"], held["terms"], len(held["counted"])
        )
        total = int(counts.sum())
        require_memory(8 * total, f"An index of {total:,} postings", "Split the corpus.")
        filled: _Arrays = {
            "holders": np.empty(total, np.int32),
            "amounts": np.empty(total, np.float32),
            "lengths": np.empty(len(held["starts"]) - 1, np.int32),
        }
        self._hold(held | filled | {"offsets": np.concatenate([[0], counts.cumsum()])})
        self._kernel.fill(*filled.values())

    def __len__(self) -> int:
        return len(self._arrays["lengths"])

    def holder_counts(self) -> tuple[Integers, Integers]:
        """How many sequences hold each word, and each term."""
        tokens, starts, terms = (self._arrays[name] for name in ("tokens", "starts", "terms"))
        words = np.arange(len(terms), dtype=np.int32)
        return document_frequencies(tokens, starts, words, len(words)), np.diff(
            self._arrays["offsets"]
        )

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
        """The positions and scores of the `k` best sequences that score above 0.

        The answer is that of scoring all of them: best first, and ties in order of position.
        Several threads may ask at once. A score is the sum of what these earn:

        sources : (weight, {term: affinity})
            Each collects t, the sum of the tokens' affinities, and earns weight · t / (t + h). An
            affinity is from 1e-6 to 1. With `saturation` (a, b), h is a + b · length.
        pairs : (i, j, weight)
            The same, where t counts the tokens of affinity 1 to source j that directly follow one
            of affinity 1 to source i.
        passage : (weight, step, h)
            This weight times the most that the sources earn, with this h and no lead, in any
            2 · step tokens that start at a multiple of step.
        phrases : (words, reward)
            The reward, if the sequence has these words in a row.
        """
        count = len(self) if k is None else min(require_count(k, "k", 0), len(self))
        listed = list(sources), list(pairs), list(phrases)
        scorer = Scorer(self._kernel, *listed, tuple(saturation), tuple(passage))
        return best(scorer, count)[0] if count and len(self._arrays["holders"]) else []

    def arrays(self) -> dict[str, NDArray[Any]]:
        """All that it holds, for a file: its arguments, postings, and the sequences' "lengths"."""
        return dict(self._arrays)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, ArrayLike]) -> Self:
        """From what `arrays` gave. They are not copied, so they can be memory maps."""
        self = cls.__new__(cls)
        self._hold(_with_postings(arrays))
        return self

    def _hold(self, arrays: _Arrays) -> None:
        self._arrays, rest = arrays, dict(arrays)
        count, weight = rest.pop("lead")
        rest["posting_documents"] = rest.pop("holders")
        rest["term_frequencies"] = rest.pop("amounts")
        self._kernel = Postings(**rest, lead=int(count), lead_weight=weight)

    def _to_state(self, attributes: State) -> State:
        del attributes["_kernel"]
        attributes["arrays"] = attributes.pop("_arrays")
        return attributes

    def _from_state(self, state: State) -> State:
        self._hold(_with_postings(state.pop("arrays")))
        return state


def _sequences(arrays: Mapping[str, ArrayLike]) -> _Arrays:
    counted = stored(arrays, "counted", np.uint8, (None,), 0, 1)
    terms = stored(arrays, "terms", np.int32, (None,), 0, len(counted) - 1)
    tokens = stored(arrays, "tokens", np.int32, (None,), 0, len(terms) - 1)
    lead = stored(arrays, "lead", np.float64, (2,), 0, 1 << 31)
    if lead[0] % 1 or not 1 <= lead[1] <= 1000:
        raise ValueError(f"lead={lead.tolist()} must be a count, and a weight from 1 to 1,000.")
    starts = boundaries(arrays, "starts", len(tokens))
    return {"tokens": tokens, "starts": starts, "terms": terms, "counted": counted, "lead": lead}


def _with_postings(arrays: Mapping[str, ArrayLike]) -> _Arrays:
    held = _sequences(arrays)
    n = len(held["starts"]) - 1
    holders = stored(arrays, "holders", np.int32, (None,), 0, n - 1)
    offsets = boundaries(arrays, "offsets", len(holders))
    return held | {
        "offsets": stored({"offsets": offsets}, "offsets", np.int64, (len(held["counted"]) + 1,)),
        "holders": holders,
        "amounts": stored(arrays, "amounts", np.float32, holders.shape, 1, 1e13),
        "lengths": stored(arrays, "lengths", np.int32, (n,), 0, (1 << 31) - 1),
    }
