"""Terms: one for all the forms of a word, and one for each set phrase of two words.

A term's *key* is a stem, or two stems with a space between. Users see its commonest surface form.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from .._types import Document, Floats, Integers, Vectors
from ..io._schema import Array, Items, Value, all_finite
from ._stemming import StemmedTokens

#: A phrase occurs this often, and its two words' NPMI is this high. Lower joins chance neighbours.
_MIN_PHRASE_COUNT = 8
_MIN_PHRASE_NPMI = 0.6
#: Kana and ideographs, which are written without spaces, lie between these two code points.
_KANA_START = "\u3040"
_HANGUL_START = "\uac00"


@dataclass(frozen=True)
class TopicVocabulary:
    """The terms of a topic model, and the rules by which it finds them in a document.

    `keys`, `words` (the surface forms), `vectors` (of unit length) and `idf` have an entry for each
    term, in the order of the topics' columns.
    """

    keys: Annotated[list[str], Items(str, length="n_terms")]
    words: Annotated[list[str], Items(str, length="n_terms")]
    vectors: Annotated[Vectors, Array("f4", "n_terms", None, copy=True, valid=all_finite)]
    idf: Annotated[Floats, Array("f8", "n_terms", copy=True, valid=lambda idf: 0 < idf.min() < 1e6)]
    language: Annotated[str, Value(str)]
    stop_words: Annotated[frozenset[str], Items(str, as_set=True)]

    def stem(self, docs: Sequence[Document]) -> StemmedTokens:
        """Tokenize and stem documents as the fitted corpus was."""
        return StemmedTokens.from_documents(docs, self.language, self.stop_words)

    def count(self, docs: Sequence[Document]) -> csr_array:
        """Return how often each document uses each term."""
        return count_terms(self.stem(docs), self.keys)

    def tfidf(self, counts: csr_array) -> csr_array:
        """Return TF-IDF with a logarithmic count, so that one repeated word cannot take over."""
        values = (1 + np.log(counts.data)) * self.idf[counts.indices]
        return csr_array((values, counts.indices, counts.indptr), counts.shape)


def find_terms(corpus: StemmedTokens) -> dict[str, str]:
    """Return the commonest surface form of each stem and each phrase in a corpus, by its key."""
    return _stem_forms(corpus) | _phrase_forms(corpus)


def count_terms(corpus: StemmedTokens, keys: Sequence[str]) -> csr_array:
    """Return the counts of these terms, with a row for each document.

    A phrase is counted as well as its two words.
    """
    column_of = {key: column for column, key in enumerate(keys)}
    word_positions, word_columns = _locate_words(corpus, column_of)
    phrase_positions, phrase_columns = _locate_phrases(corpus, column_of)
    positions = np.append(word_positions, phrase_positions)
    starts = corpus.token_ids.starts
    rows = (np.searchsorted(starts, positions, "right") - 1).astype(np.int32)
    columns = np.append(word_columns, phrase_columns).astype(np.int32)
    return csr_array((np.ones(len(positions)), (rows, columns)), (len(starts) - 1, len(keys)))


def has_terms(counts: csr_array) -> NDArray[np.bool_]:
    """Return which rows of a sparse document-term matrix are not empty."""
    return np.diff(counts.indptr) > 0


def document_frequencies(counts: csr_array) -> Integers:
    """Return how many rows of a sparse document-term matrix have each term."""
    return np.bincount(counts.indices, minlength=counts.shape[1])


def _stem_forms(corpus: StemmedTokens) -> dict[str, str]:
    """Return the commonest surface form of each stem."""
    words = corpus.token_ids.words
    word_ids = corpus.token_ids.tokens
    stem_id_of_word = np.full(len(words), -1)
    stem_id_of_word[word_ids] = corpus.stem_ids
    rarest_first = np.argsort(np.bincount(word_ids), kind="stable").tolist()
    # A commoner form comes later, and so replaces a rarer one.
    return {
        corpus.stems[stem_id_of_word[word_id]]: words[word_id]
        for word_id in rarest_first
        if stem_id_of_word[word_id] >= 0
    }


def _phrase_forms(corpus: StemmedTokens) -> dict[str, str]:
    """Return the commonest surface form of each phrase, by its key."""
    positions, codes = corpus.bigrams()
    is_phrase = np.isin(codes, _collocations(corpus, codes))
    positions = positions[is_phrase]
    first_word_ids = corpus.token_ids.tokens[positions].tolist()
    second_word_ids = corpus.token_ids.tokens[positions + 1].tolist()
    form_counts = Counter(
        zip(codes[is_phrase].tolist(), first_word_ids, second_word_ids, strict=True)
    )

    words = corpus.token_ids.words
    forms = {}
    # A commoner form comes later, and so replaces a rarer one.
    for (code, first_word_id, second_word_id), _ in reversed(form_counts.most_common()):
        first_stem_id, second_stem_id = divmod(code, len(corpus.stems))
        key = f"{corpus.stems[first_stem_id]} {corpus.stems[second_stem_id]}"
        forms[key] = _join_words(words[first_word_id], words[second_word_id])
    return forms


def _collocations(corpus: StemmedTokens, bigram_codes: Integers) -> Integers:
    """Return the distinct codes of the bigrams that occur often, and far more than by chance.

    A stem that is followed by itself makes no phrase.
    """
    codes, counts = np.unique(bigram_codes, return_counts=True)
    first_ids, second_ids = np.divmod(codes, max(len(corpus.stems), 1))
    stem_counts = np.bincount(corpus.stem_ids[corpus.stem_ids >= 0])
    total = len(corpus.stem_ids) + 1
    expected_counts = stem_counts[first_ids] * (stem_counts[second_ids] / total)
    npmi = np.log(counts / expected_counts) / np.log(total / counts)
    is_collocation = (counts >= _MIN_PHRASE_COUNT) & (npmi > _MIN_PHRASE_NPMI)
    return codes[is_collocation & (first_ids != second_ids)]


def _join_words(first: str, second: str) -> str:
    """Write two words as a phrase: with a space, unless the second is in Chinese or Japanese."""
    if _KANA_START <= second < _HANGUL_START:
        return first + second
    return f"{first} {second}"


def _locate_words(corpus: StemmedTokens, column_of: dict[str, int]) -> tuple[Integers, Integers]:
    """Return the position and the column of each token whose stem is a key of `column_of`."""
    stem_columns = [column_of.get(stem, -1) for stem in corpus.stems]
    stem_columns.append(-1)  # for the stem id -1
    columns = np.array(stem_columns)[corpus.stem_ids]
    positions = np.flatnonzero(columns >= 0)
    return positions, columns[positions]


def _locate_phrases(corpus: StemmedTokens, column_of: dict[str, int]) -> tuple[Integers, Integers]:
    """Return the position and the column of each bigram whose stems make a key of `column_of`."""
    id_of = {stem: stem_id for stem_id, stem in enumerate(corpus.stems)}
    column_of_code = {}
    for key, column in column_of.items():
        first, _, second = key.partition(" ")
        if second and first in id_of and second in id_of:
            column_of_code[id_of[first] * len(id_of) + id_of[second]] = column
    phrase_codes = np.array(sorted(column_of_code), np.int64)
    phrase_columns = np.array([column_of_code[code] for code in phrase_codes.tolist()], np.int64)

    positions, codes = corpus.bigrams()
    is_phrase = np.isin(codes, phrase_codes)
    return positions[is_phrase], phrase_columns[np.searchsorted(phrase_codes, codes[is_phrase])]
