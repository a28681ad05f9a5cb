"""From texts to terms: one for all the forms of a word, and one for each set phrase."""

import functools
import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._types import Document, Floats, Integers, Integers32, Vectors
from ..io._archive import Arrays, expect, expect_array, expect_list
from ..text.analysis._rules import JAPANESE_TOPIC_RULES, TOPIC_RULES
from ..text.analysis._token_ids import TokenIds
from ..text.analysis._tokenizer import Tokenizer
from ..text.analysis._vocabulary import Vocabulary

#: A phrase occurs this often, and its two words' NPMI is this high. Lower glues chance neighbours.
_PHRASE_COUNT, _PHRASE_NPMI = 8, 0.6


class TopicTokens(TokenIds):
    """Read by the topics' own rules for words."""

    @classmethod
    def of(cls, docs: Iterable[Document], japanese: bool) -> "TopicTokens":
        rules = JAPANESE_TOPIC_RULES if japanese else TOPIC_RULES
        return cls.from_documents(docs, Tokenizer(rules=rules))


def _is_word(word: str, language: str) -> bool:
    if not word[:1].isalpha() or "\u3041" <= word[0] <= "\u309f":  # hiragana is mostly grammar
        return False
    return len(word) > 1 or (word >= "\u3400" and language != "zh")


@dataclass(frozen=True)
class Terms:
    """A key is a stem, or two with a space between. `words` has each one's commonest form."""

    keys: list[str]
    words: list[str]
    vectors: Vectors
    idf: Floats
    language: str
    stop_words: frozenset[str]

    def counts(self, docs: Sequence[Document]) -> csr_array:
        stream = TopicTokens.of(docs, self.language == "ja")
        return count_terms(stream, Stemmed.of(stream, self.language, self.stop_words), self.keys)

    def weigh(self, counts: csr_array) -> csr_array:
        """TF-IDF with a logarithmic count, so that one repeated word cannot take over."""
        values = (1 + np.log(counts.data)) * self.idf[counts.indices]
        return csr_array((values, counts.indices, counts.indptr), counts.shape)

    def describe(self) -> tuple[dict[str, Any], Arrays]:
        listed = {"keys": self.keys, "words": self.words, "stop_words": sorted(self.stop_words)}
        return listed | {"language": self.language}, {"vectors": self.vectors, "idf": self.idf}

    @classmethod
    def restore(cls, metadata: dict[str, Any], arrays: Arrays) -> "Terms":
        keys, words, stop_words = (
            expect_list(metadata[k], k, str) for k in ("keys", "words", "stop_words")
        )
        vectors = expect_array(arrays, "vectors", "f4", len(keys), None).copy()
        idf = expect_array(arrays, "idf", "f8", len(words)).copy()
        expect(len(keys) == len(words) and isinstance(metadata["language"], str), "terms")
        return cls(keys, words, vectors, idf, metadata["language"], frozenset(stop_words))


class Stemmed(NamedTuple):
    """The distinct stems, and each token's: -1 for a stop word, a number or punctuation."""

    stems: list[str]
    tokens: Integers32

    @classmethod
    def of(cls, stream: TopicTokens, language: str, stop_words: Collection[str]) -> "Stemmed":
        is_word = functools.partial(_is_word, language=language)
        vocabulary = Vocabulary.from_words(stream.words, language, frozenset(stop_words), is_word)
        return cls(vocabulary.stems, vocabulary.stem_ids()[stream.tokens])

    def pairs(self, starts: Integers) -> tuple[Integers, Integers]:
        """Where two stems stand side by side in one text, and a code for each such pair."""
        joined = np.append((self.tokens[:-1] >= 0) & (self.tokens[1:] >= 0), False)
        joined[starts[1:] - 1] = False
        at = np.flatnonzero(joined)
        return at, self.tokens[at].astype(np.int64) * len(self.stems) + self.tokens[at + 1]


def find_phrases(stream: TopicTokens, stemmed: Stemmed) -> dict[str, str]:
    """Each one's key, and its commonest form. One text cannot make a phrase by repeating it."""
    (at, codes), n = stemmed.pairs(stream.starts), max(len(stemmed.stems), 1)
    distinct, counts = np.unique(codes, return_counts=True)
    single, total = np.bincount(stemmed.tokens[stemmed.tokens >= 0]), len(stream.tokens) + 1
    chance = single[distinct // n] * (single[distinct % n] / total)
    npmi = np.log(counts / chance) / np.log(total / counts)
    used = np.isin(
        codes,
        distinct[
            (counts >= _PHRASE_COUNT) & (npmi > _PHRASE_NPMI) & (distinct // n != distinct % n)
        ],
    )
    forms = Counter(
        zip(
            codes[used].tolist(),
            *(stream.tokens[at[used] + k].tolist() for k in (0, 1)),
            strict=True,
        )
    )
    found = {}
    for (code, first, second), _ in reversed(forms.most_common()):
        a, b = stream.words[first], stream.words[second]
        found[f"{stemmed.stems[code // n]} {stemmed.stems[code % n]}"] = (
            a + " " * (b < "\u3040" or b >= "\uac00") + b
        )
    return found


def commonest_forms(stream: TopicTokens, stemmed: Stemmed) -> dict[str, str]:
    of_word = np.full(len(stream.words), -1)
    of_word[stream.tokens] = stemmed.tokens
    order = np.argsort(np.bincount(stream.tokens), kind="stable").tolist()
    return {stemmed.stems[of_word[k]]: stream.words[k] for k in order if of_word[k] >= 0}


def count_terms(stream: TopicTokens, stemmed: Stemmed, keys: Sequence[str]) -> csr_array:
    """A phrase counts beside its two words."""
    columns, numbers = (
        dict(zip(keys, itertools.count())),
        dict(zip(stemmed.stems, itertools.count())),
    )
    single = np.array([*(columns.get(stem, -1) for stem in stemmed.stems), -1])[stemmed.tokens]
    phrases = {
        numbers[a] * len(numbers) + numbers[b]: column
        for key, column in columns.items()
        for a, _, b in [key.partition(" ")]
        if b and a in numbers and b in numbers
    }
    (at, codes), known = stemmed.pairs(stream.starts), np.array(sorted(phrases), np.int64)
    used = np.isin(codes, known)
    double = np.array([phrases[code] for code in known.tolist()], np.int64)[
        np.searchsorted(known, codes[used])
    ]
    places = np.append(np.flatnonzero(single >= 0), at[used])
    cells = (
        np.searchsorted(stream.starts, places, "right") - 1,
        np.append(single[single >= 0], double),
    )
    shape = len(stream.starts) - 1, len(keys)
    return csr_array((np.ones(len(places)), tuple(x.astype(np.int32) for x in cells)), shape)
