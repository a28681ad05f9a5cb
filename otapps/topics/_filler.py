"""Filler: a short text, such as "No comment", that a corpus repeats and that has no topic."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from .._types import Document
from ..text.analysis._documents import document_text
from ._terms import document_frequencies

# Loosening any of the next four takes a common complaint for filler.
#: Filler has at most this many words.
_MAX_WORDS = 6
#: It has at least this many copies, which make up at least this share of the corpus.
_MIN_COPIES = 5
_MIN_CORPUS_SHARE = 0.005
#: Its copies are at least this share of the documents that use its rarest term.
_MIN_TERM_SHARE = 0.7
#: A text this long has too many words, so it is not even normalised.
_MAX_CHARACTERS = 20 * _MAX_WORDS
#: With fewer distinct other texts than this, the repeats are the corpus, and none is filler.
_MIN_OTHER_TEXTS = 20


def find_filler(
    docs: Sequence[Document], counts: csr_array
) -> tuple[dict[str, int], NDArray[np.bool_]]:
    """Return a corpus's filler texts with their numbers of copies, and which documents those are.

    `counts` has the documents' term counts.
    """
    texts = [_normalize(doc) for doc in docs]
    copies = Counter(texts)
    frequencies = document_frequencies(counts)
    min_copies = max(_MIN_COPIES, _MIN_CORPUS_SHARE * len(texts))
    filler = {}
    for text, n_copies in copies.most_common():
        if text and n_copies >= min_copies and text.count(" ") < _MAX_WORDS:
            terms = counts[[texts.index(text)]].indices
            if not len(terms) or n_copies >= _MIN_TERM_SHARE * frequencies[terms].min():
                filler[text] = n_copies

    n_distinct = len(copies) + copies[""]  # every long text is "", and counts as distinct
    if n_distinct - len(filler) < _MIN_OTHER_TEXTS:
        filler = {}
    return filler, np.array([text in filler for text in texts], bool)


def match_filler(docs: Sequence[Document], filler: Collection[str]) -> NDArray[np.bool_]:
    """Return which documents are copies of the texts that `find_filler` found."""
    if not filler:
        return np.zeros(len(docs), bool)
    return np.array([_normalize(doc) in filler for doc in docs], bool)


def clear_rows(counts: csr_array, is_cleared: NDArray[np.bool_]) -> None:
    """Empty the marked rows of a sparse matrix, in place."""
    counts.data[np.repeat(is_cleared, np.diff(counts.indptr))] = 0
    counts.eliminate_zeros()


def _normalize(doc: Document) -> str:
    """Return a short text's words in lower case, without punctuation, or "" for a long text."""
    text = document_text(doc)
    if len(text) >= _MAX_CHARACTERS:
        return ""
    return " ".join(re.findall(r"\w+", text.lower()))
