"""Reading a corpus for its topics: its language, its filler and its vocabulary."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._types import Document
from ..text.analysis._documents import document_text
from ..text.analysis._languages import detect_language, listed_stop_words
from ..text.analysis._spacy import spacy_language
from ..text.analysis._stop_words import resolve_stop_words
from ..text.embeddings._base import Embeddings, traits_of
from ..text.encoding._encoding import scale_to_unit
from ._terms import Stemmed, Terms, TopicTokens, commonest_forms, count_terms, find_phrases

_KANA = re.compile("[\u3040-\u30ff]")
#: Filler is a text of at most so many words, that makes up this share of a corpus in at least so
#: many copies, and whose words are this much its own. Looser takes a common complaint for filler.
_FILLER_WORDS, _FILLER_SHARE, _FILLER_COPIES, _FILLER_OWN = 6, 0.005, 5, 0.7
_LEAST_REST = 20  # distinct other texts, without which repeats are all that there is


class Limits(NamedTuple):
    """The two on document frequency are lifted if they leave fewer than `enough` words."""

    max_words: int
    min_df: int
    max_df: float
    enough: int


class CorpusTerms(NamedTuple):
    """`counts` has a row for each document, which is empty for filler."""

    terms: Terms
    counts: csr_array
    filler: dict[str, int]


def plain(doc: Document) -> str:
    """What copies of a short text have in common."""
    text = document_text(doc)
    return " ".join(re.findall(r"\w+", text.lower())) if len(text) < 20 * _FILLER_WORDS else ""


def read_topics_corpus(
    docs: Sequence[Document],
    embeddings: Embeddings,
    language: str | None,
    stop_words: tuple[Any, Iterable[str]],
    limits: Limits,
    wanted: Sequence[Document],
) -> CorpusTerms:
    """`stop_words` are the main ones and some more. Words of `wanted` are kept if they occur."""
    sample = "".join(document_text(doc)[:200] for doc in docs[:: 1 + len(docs) // 500])
    japanese = language == "ja" if language else len(_KANA.findall(sample)) > 0.1 * len(sample)
    stream = TopicTokens.of(docs, japanese)
    if language is not None and not listed_stop_words(language):
        spacy_language(language)  # which refuses an unknown code
    language = "ja" if japanese else language or _language(stream)
    main, more = (resolve_stop_words(None if x is True else x, None) for x in stop_words)
    stopped = main | more | (listed_stop_words(language) if stop_words[0] is True else set())
    stemmed = Stemmed.of(stream, language, stopped)
    forms = commonest_forms(stream, stemmed) | find_phrases(stream, stemmed)
    keys = sorted(forms)
    counts = count_terms(stream, stemmed, keys)
    texts = list(map(plain, docs))
    filler = _filler(texts, counts)
    counts = without(counts, np.array([text in filler for text in texts], bool))

    kept = Stemmed.of(TopicTokens.of(wanted, japanese), language, stopped).stems
    holders, n = np.bincount(counts.indices, minlength=len(keys)), len(docs) - sum(filler.values())
    words, vectors, columns = _choose(
        [forms[key] for key in keys],
        holders,
        n,
        embeddings,
        limits,
        {forms[k] for k in kept if k in forms},
    )
    idf = 1 + np.log((1 + n) / (1 + holders[columns]))
    terms = Terms([keys[k] for k in columns], words, vectors, idf, language, frozenset(stopped))
    counts = counts[:, columns]
    counts.sort_indices()
    return CorpusTerms(terms, counts, filler)


def without(counts: csr_array, rows: Any) -> csr_array:
    """With these rows emptied."""
    counts.data[np.repeat(rows, np.diff(counts.indptr))] = 0
    counts.eliminate_zeros()
    return counts


def _language(stream: TopicTokens) -> str:
    found = detect_language({word: n for word, n in stream.counts().items() if word[:1].isalpha()})
    return "zh" if found == "ja" else found


def _filler(texts: list[str], counts: csr_array) -> dict[str, int]:
    copies, holders = Counter(texts), np.bincount(counts.indices, minlength=counts.shape[1])
    least, found = max(_FILLER_COPIES, _FILLER_SHARE * len(texts)), {}
    for text, n in copies.most_common():
        if text and n >= least and text.count(" ") < _FILLER_WORDS:
            own = holders[counts[[texts.index(text)]].indices]
            if not len(own) or n >= _FILLER_OWN * own.min():
                found[text] = n
    return found if len(copies) + copies[""] - len(found) >= _LEAST_REST else {}


def _choose(
    words: list[str],
    holders: Any,
    n: int,
    embeddings: Embeddings,
    limits: Limits,
    wanted: Collection[str],
) -> tuple[list[str], Any, list[int]]:
    """The commonest telling words that have a vector, with those vectors and their places."""

    def spellings(word: str) -> list[str | None]:
        parts = (
            [word]
            if word in embeddings and not traits_of(embeddings).default_subwords
            else word.split(" ")
        )
        return [
            next((s for s in (p, p.capitalize(), p.upper()) if s in embeddings), None)
            for p in parts
        ]

    present = np.flatnonzero(holders)
    telling = present[(holders[present] >= limits.min_df) & (holders[present] <= limits.max_df * n)]
    ranked = telling if len(telling) >= limits.enough else present
    chosen: dict[int, Any] = {}
    for k in ranked[np.argsort(-holders[ranked], kind="stable")].tolist():
        if len(chosen) == limits.max_words:
            break
        if None not in (parts := spellings(words[k])):
            chosen[k] = parts
    chosen |= {
        k: spellings(words[k])
        for k in present.tolist()
        if words[k] in wanted and None not in spellings(words[k])
    }
    columns = sorted(chosen)
    vectors = embeddings.lookup([part for k in columns for part in chosen[k]])[0]
    if columns:
        vectors = np.add.reduceat(vectors, np.cumsum([0, *(len(chosen[k]) for k in columns[:-1])]))
    norms = scale_to_unit(vectors)
    columns = np.array(columns, np.int64)[usable := (norms > 0) & (norms < np.inf)].tolist()
    return [words[k] for k in columns], vectors[usable], columns
