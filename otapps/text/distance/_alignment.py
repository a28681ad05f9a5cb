"""Which token of one text stands for which of another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from otapps_core.pickling import Versioned

from ..._types import Document
from ..embeddings._base import traits_of
from ..encoding._encoding import Encoder, Encoding, Tokens
from ._links import CONTEXTUAL, STATIC, Linking, Words, link, link_costs, widen


@dataclass(frozen=True)
class Alignment(Versioned):
    """What `WordMover.align` found.

    Attributes
    ----------
    links : list of (int, int)
        Positions in `tokens_a` and `tokens_b`, in order. A token may have no partner, and
        neighbours may share one.
    tokens_a, tokens_b : list of str
        Every token of each text.
    spans_a, spans_b : list of (int, int)
        Each token's start and end in its text, in characters.

    Examples
    --------
    >>> from otapps import WordMover
    >>> alignment = WordMover().align("The cat slept soundly", "A kitten slept")
    >>> alignment.links, alignment.pairs[0]
    ([(1, 1), (2, 2)], ('cat', 'kitten'))
    """

    links: list[tuple[int, int]]
    tokens_a: list[str]
    tokens_b: list[str]
    spans_a: list[tuple[int, int]] = field(repr=False)
    spans_b: list[tuple[int, int]] = field(repr=False)

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """The links, as tokens."""
        return [(self.tokens_a[i], self.tokens_b[j]) for i, j in self.links]


def scale_of(encoder: Encoder) -> float:
    model = traits_of(encoder.embeddings).sentence_encoder
    return 1.0 if model is None else model.scale


def every_word(encoder: Any, docs: Sequence[Document], n_jobs: int | None) -> Encoding:
    """With the stop words too."""
    return replace(encoder, stop_words=frozenset()).encode(docs, True, None, n_jobs)


def token_words(encoding: Encoding, k: int) -> Words:
    """A token with no point gets a vector of zeros."""
    (split, points), known = encoding.tokens[k], encoding.bags.vectors
    vectors = np.zeros((len(points), known.shape[1]), np.float32)
    vectors[points >= 0] = known[points[points >= 0]]
    return Words.of(split.tokens, vectors)


def rule_of(encoder: Encoder) -> Linking:
    return CONTEXTUAL if traits_of(encoder.embeddings).contextual else STATIC


def align_pairs(
    encoder: Encoder, docs: Sequence[Document], n_jobs: int | None
) -> Iterator[Alignment]:
    """The first document with the second, the third with the fourth, and so on."""
    encoding, rule = every_word(encoder, docs, n_jobs), rule_of(encoder)
    for k in range(0, len(docs), 2):
        a, b, links = encoding.tokens[k], encoding.tokens[k + 1], []
        if len(a.points) and len(b.points):
            sides = token_words(encoding, k), token_words(encoding, k + 1)
            costs = link_costs(*sides, scale_of(encoder), rule)
            links = widen(*link(costs, rule), costs, rule)
        yield Alignment(links, a.split.tokens, b.split.tokens, _spans(a), _spans(b))


def _spans(tokens: Tokens) -> list[tuple[int, int]]:
    assert tokens.split.spans is not None
    return [(start, end) for start, end in tokens.split.spans.tolist()]
