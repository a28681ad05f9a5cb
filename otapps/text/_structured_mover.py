"""Syntax-aware word mover's distance."""

import functools
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from .._messages import require_count, require_positive, require_share
from .._types import Document
from ._bags import Bags
from ._explanation import Flow
from ._mover import Namer, WordMover
from ._sentences import Sentences
from ._sequences import read_sequences
from ._syntax import Syntax
from ._weights import Counts


class StructuredWordMover(WordMover):
    """A word mover's distance in which word order and phrases count. It has `WordMover`'s methods.

    Each n-gram of the longer text is a group whose words move more cheaply together. Parsed spaCy
    Docs bring their noun chunks and dependency subtrees instead. Past 128 × 128 tokens, the
    longer text is cut into passages, and plain transport gives each its share of the other.

    Parameters
    ----------
    embeddings
        As for `WordMover`.
    ngram : int
        The length of a group, in tokens.
    fraction : float
        The share of a group's cost that is paid in full, as in `SquareRoot`; 1 is no discount.
    order : float
        The share of a move's cost that comes from comparing the words before the two; their
        positions add a little. At 0, texts with the same words in any order are at distance 0.
    power : float, optional
        Raise the cost between words to this, which makes related words nearly free. The default
        is 3 with the cosine metric, and 1 with the Euclidean.
    tol : float
        A distance is at most 1 + `tol` times the true one, and never below it. Past 48 × 48 tokens,
        a `power` above 1 makes that 1 + 5 `tol`.
    shortlist : int
        A `DocumentIndex` re-ranks this many of the plain distance's nearest, or twice `k` if more.
    **options
        `WordMover`'s. `exact_limit` has no effect.

    Examples
    --------
    >>> mover = StructuredWordMover()
    >>> mover.distance("dog bites man", "Dog bites man!")
    0.0
    >>> round(mover.distance("dog bites man", "man bites dog"), 2)
    0.09
    """

    def __init__(
        self,
        embeddings: Any = None,
        ngram: int = 2,
        *,
        fraction: float = 0.1,
        order: float = 0.15,
        power: float | None = None,
        tol: float = 1e-2,
        shortlist: int = 50,
        **options: Any,
    ) -> None:
        if power is None:
            power = 3 if options.get("metric", "cosine") == "cosine" else 1
        require_count(ngram, "ngram")
        require_count(shortlist, "shortlist")
        require_share(order, "order")
        require_share(fraction, "fraction")
        for name, value in (("fraction", fraction), ("power", power), ("tol", tol)):
            require_positive(value, name)
        super().__init__(embeddings, **options)
        self._syntax = Syntax(
            int(ngram), float(fraction), float(order), float(power), float(tol), int(shortlist)
        )

    @classmethod
    def classic(cls, embeddings: Any = None, ngram: int = 2, **options: Any) -> Self:
        """The form of Alvarez-Melis et al.: `WordMover.classic`'s costs, and n-gram groups alone.

        >>> StructuredWordMover.classic().distance("dog bites man", "man bites dog")
        0.0
        """
        return super().classic(embeddings, **{"ngram": ngram, "order": 0, "power": 1, **options})

    def __repr__(self) -> str:
        settings = "".join(f", {name}={value!r}" for name, value in vars(self._syntax).items())
        return f"{super().__repr__()[:-1]}{settings})"

    @property
    def ngram(self) -> int:
        """The length of a group, in tokens."""
        return self._syntax.ngram

    def _finish(self, counts: Counts, docs: Sequence[Document], name: Namer) -> Bags:
        bags = super()._finish(counts, docs, name)
        return replace(bags, sequences=read_sequences(self._encoder, docs, bags))

    def _measurer(self) -> Callable[[Bags], Sentences]:
        return functools.partial(Sentences, metric=self.metric, syntax=self._syntax)

    def _flows(self, bags: Bags) -> tuple[float, list[Flow]]:
        """A flow's cost is after its discount, and repeats of a word are one source."""
        sentences = self._measure(bags)
        [solved] = sentences.solve(np.array([0]), np.array([1]), sentences, 1)
        words_a, words_b = bags.words_of(0), bags.words_of(1)
        totals: dict[tuple[str, str], Any] = defaultdict(lambda: np.zeros(2))
        for (rows, columns, _), result in zip(solved.problems, solved.results, strict=True):
            plan, work = result.plan, result.plan * result.effective_cost
            work *= result.value / (work.sum() or 1)  # by at most `tol`
            if solved.flipped:
                rows, columns, plan, work = columns, rows, plan.T, work.T
            for i, j in np.argwhere(plan > 1e-12):
                totals[words_a[rows.words[i]], words_b[columns.words[j]]] += plan[i, j], work[i, j]
        flows = [Flow(*pair, float(mass), float(w / mass)) for pair, (mass, w) in totals.items()]
        return solved.value, flows
