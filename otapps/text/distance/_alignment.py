"""Word alignment: which token of one text stands for which of another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from otapps_core.pickling import Versioned

from ..._types import Document
from ..embeddings._base import traits_of
from ..encoding._encoding import Encoder, Encoding, Tokens
from ._links import (
    CONTEXTUAL_LINKS,
    STATIC_LINKS,
    LinkSettings,
    grow_links,
    link_costs,
    link_tokens,
)
from ._token_features import TokenFeatures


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


def cost_scale_of(encoder: Encoder) -> float:
    """Return the factor on the encoder's cosine distances: a transformer's own, or else 1."""
    model = traits_of(encoder.embeddings).sentence_encoder
    return 1.0 if model is None else model.scale


def link_settings_of(encoder: Encoder) -> LinkSettings:
    """Return the link settings that were tuned for this kind of embeddings."""
    return CONTEXTUAL_LINKS if traits_of(encoder.embeddings).contextual else STATIC_LINKS


def encode_all_tokens(encoder: Any, docs: Sequence[Document], n_jobs: int | None) -> Encoding:
    """Encode documents with their tokens, and with their stop words too."""
    return replace(encoder, stop_words=frozenset()).encode(docs, keep_tokens=True, n_jobs=n_jobs)


def align_pairs(
    encoder: Encoder, docs: Sequence[Document], n_jobs: int | None
) -> Iterator[Alignment]:
    """Align the first document with the second, the third with the fourth, and so on."""
    encoding = encode_all_tokens(encoder, docs, n_jobs)
    settings = link_settings_of(encoder)
    for first in range(0, len(docs), 2):
        a, b = encoding.tokens[first : first + 2]
        links = []
        if len(a.points) and len(b.points):
            features_a = TokenFeatures.from_encoding(encoding, first)
            features_b = TokenFeatures.from_encoding(encoding, first + 1)
            costs = link_costs(features_a, features_b, cost_scale_of(encoder), settings)
            rows, columns = link_tokens(costs, settings)
            links = grow_links(rows, columns, costs, settings)
        yield Alignment(links, a.split.tokens, b.split.tokens, _spans(a), _spans(b))


def _spans(tokens: Tokens) -> list[tuple[int, int]]:
    """Return each token's start and end in its text."""
    assert tokens.split.spans is not None
    return [(start, end) for start, end in tokens.split.spans.tolist()]
