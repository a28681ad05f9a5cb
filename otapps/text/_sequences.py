"""What a bag of words forgets: the order of a document's tokens, and its phrases.

A sequence is one int32 array. It starts with the tokens, each as a place among the document's own
words. Each phrase follows as -1 and then the positions of its tokens.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._types import Document
from ._bags import Bags
from ._encoder import Encoder
from ._tokens import is_spacy_text, spacy_words

_LONGEST_PHRASE = 8  # in tokens; subtrees nest, and a whole clause is no phrase


def read_sequences(
    encoder: Encoder, docs: Sequence[Document], bags: Bags
) -> list[NDArray[np.int32]]:
    sequences = []
    for k, (doc, words) in enumerate(zip(docs, encoder.spell(docs), strict=True)):
        places = {word: place for place, word in enumerate(bags.words_of(k))}
        sequence = [places[word] for word in words if word in places]
        if is_spacy_text(doc):
            kept = (t.i for t, word in zip(spacy_words(doc), words, strict=True) if word in places)
            for phrase in _phrases(doc, {i: position for position, i in enumerate(kept)}):
                sequence += [-1, *phrase]
        sequences.append(np.array(sequence, np.int32))
    return sequences


def unpack(sequence: NDArray[np.int32]) -> tuple[NDArray[np.int32], list[NDArray[np.int32]]]:
    """The tokens and the phrases."""
    if sequence.min(initial=0) >= 0:
        return sequence, []
    tokens, *phrases = np.split(sequence, np.flatnonzero(sequence < 0))
    return tokens, [phrase[1:] for phrase in phrases]


def is_sequence(sequence: NDArray[np.int32], n_words: int) -> bool:
    """Whether it uses each of a document's words, and its phrases lie among its tokens."""
    tokens, phrases = unpack(sequence)
    used = set(tokens.tolist())
    return (len(used), max(used, default=-1) + 1) == (n_words, n_words) and all(
        len(phrase) and phrase.max() < len(tokens) for phrase in phrases
    )


def _phrases(text: Any, positions: dict[int, int]) -> list[tuple[int, ...]]:
    """The noun chunks and dependency subtrees of a parsed text, by the tokens that were kept."""
    if not text.doc.has_annotation("DEP"):
        return []

    def spans() -> Iterator[Any]:
        if text.doc.vocab.get_noun_chunks is not None:
            yield from text.noun_chunks
        for token in text:
            if token.right_edge.i - token.left_edge.i < 4 * _LONGEST_PHRASE:
                yield token.subtree

    found = {tuple(sorted(positions[t.i] for t in span if t.i in positions)) for span in spans()}
    longest = min(_LONGEST_PHRASE, len(positions) - 1)
    return sorted(phrase for phrase in found if 2 <= len(phrase) <= longest)
