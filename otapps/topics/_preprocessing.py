"""From a corpus to term counts: its language, its stop words, its filler and its vocabulary."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from .._types import Document, Integers, Vectors
from ..text.analysis._documents import document_text
from ..text.analysis._languages import detect_language, listed_stop_words
from ..text.analysis._spacy import spacy_language
from ..text.analysis._stop_words import resolve_stop_words
from ..text.analysis._token_ids import TokenIds
from ..text.embeddings._base import Embeddings, traits_of
from ..text.encoding._encoding import scale_to_unit
from ._filler import clear_rows, find_filler
from ._stemming import StemmedTokens, tokenize
from ._terms import TopicVocabulary, count_terms, document_frequencies, find_terms

_KANA = re.compile("[\u3040-\u30ff]")
#: A corpus is Japanese if kana are over this share of its characters. Less would take a few quoted
#: names for the language.
_MIN_KANA_SHARE = 0.1
#: That is judged by the starts of about this many documents, each of this many characters.
_N_SAMPLED_DOCUMENTS = 500
_N_SAMPLED_CHARACTERS = 200


class VocabularyLimits(NamedTuple):
    """Which terms are kept. `min_df` and `max_df` are lifted if they leave under `min_words`."""

    max_words: int
    min_df: int
    max_df: float
    min_words: int


class CountedCorpus(NamedTuple):
    """A corpus as the counts of its vocabulary's terms.

    Attributes
    ----------
    vocabulary : TopicVocabulary
        The terms, in the order of the columns.
    counts : sparse array of shape (n_documents, n_terms)
        The rows of filler are empty.
    filler : dict
        Each filler text, with its number of copies.
    is_filler : array of shape (n_documents,)
        Which documents are those copies.
    """

    vocabulary: TopicVocabulary
    counts: csr_array
    filler: dict[str, int]
    is_filler: NDArray[np.bool_]


def count_corpus(
    docs: Sequence[Document],
    embeddings: Embeddings,
    limits: VocabularyLimits,
    *,
    language: str | None = None,
    stop_words: bool | str | Iterable[str] | None = True,
    extra_stop_words: Iterable[str] = (),
    seed_texts: Sequence[str] = (),
) -> CountedCorpus:
    """Choose a corpus's vocabulary, and count its terms in each document.

    With no `language`, it is detected. The words of `seed_texts` are kept if they occur, whatever
    the limits.
    """
    token_ids, language = _tokenize_corpus(docs, language)
    all_stop_words = _gather_stop_words(stop_words, extra_stop_words, language)
    corpus = StemmedTokens.from_tokens(token_ids, language, all_stop_words)
    surface_forms = find_terms(corpus)
    keys = sorted(surface_forms)
    words = [surface_forms[key] for key in keys]
    counts = count_terms(corpus, keys)

    filler, is_filler = find_filler(docs, counts)
    clear_rows(counts, is_filler)
    n_documents = len(docs) - sum(filler.values())
    frequencies = document_frequencies(counts)

    seed_stems = StemmedTokens.from_documents(seed_texts, language, all_stop_words).stems
    seed_words = {surface_forms[stem] for stem in seed_stems if stem in surface_forms}
    spellings = _select_terms(words, frequencies, n_documents, embeddings, limits, seed_words)
    columns, vectors = _embed_terms(spellings, embeddings)

    vocabulary = TopicVocabulary(
        keys=[keys[column] for column in columns],
        words=[words[column] for column in columns],
        vectors=vectors,
        idf=1 + np.log((1 + n_documents) / (1 + frequencies[columns])),
        language=language,
        stop_words=all_stop_words,
    )
    counts = counts[:, columns]
    counts.sort_indices()
    return CountedCorpus(vocabulary, counts, filler, is_filler)


def _tokenize_corpus(docs: Sequence[Document], language: str | None) -> tuple[TokenIds, str]:
    """Return a corpus's tokens, and its language: as given, or else as detected.

    Japanese has its own rules for tokens, so it is told by its script before the others are told by
    their words.
    """
    if language is not None and not listed_stop_words(language):
        spacy_language(language)  # which refuses an unknown code
    if not language and _is_japanese(docs):
        language = "ja"
    token_ids = tokenize(docs, japanese=language == "ja")
    return token_ids, language or _detect_other_language(token_ids)


def _is_japanese(docs: Sequence[Document]) -> bool:
    """Return whether a sample of a corpus has enough kana to be Japanese."""
    sampled_docs = docs[:: 1 + len(docs) // _N_SAMPLED_DOCUMENTS]
    sample = "".join(document_text(doc)[:_N_SAMPLED_CHARACTERS] for doc in sampled_docs)
    return len(_KANA.findall(sample)) > _MIN_KANA_SHARE * len(sample)


def _detect_other_language(token_ids: TokenIds) -> str:
    """Return the language of a corpus that has too few kana to be Japanese."""
    word_counts = {word: n for word, n in token_ids.counts().items() if word[:1].isalpha()}
    language = detect_language(word_counts)
    return "zh" if language == "ja" else language


def _gather_stop_words(
    stop_words: bool | str | Iterable[str] | None, extra_stop_words: Iterable[str], language: str
) -> frozenset[str]:
    """Return every word to drop, from the estimator's two arguments of these names.

    A `stop_words` of True stands for the language's own. A string of extra ones is split at commas
    and spaces.
    """
    if isinstance(extra_stop_words, str):
        extra_stop_words = re.split(r"[\s,]+", extra_stop_words)
    elif isinstance(extra_stop_words, bool):  # it names no words
        extra_stop_words = ()
    if stop_words is True:
        main_words = frozenset(listed_stop_words(language))
    else:
        main_words = resolve_stop_words(stop_words, None)
    return main_words | resolve_stop_words(extra_stop_words, None)


def _select_terms(
    words: list[str],
    frequencies: Integers,
    n_documents: int,
    embeddings: Embeddings,
    limits: VocabularyLimits,
    seed_words: Collection[str],
) -> dict[int, list[str]]:
    """Choose the commonest terms within the limits that have vectors, and any seed words that do.

    `words` and `frequencies` are every term's surface form and document frequency. The result maps
    each chosen term's index to its spelling in the embeddings.
    """
    present = np.flatnonzero(frequencies)
    is_common_enough = frequencies[present] >= limits.min_df
    is_rare_enough = frequencies[present] <= limits.max_df * n_documents
    candidates = present[is_common_enough & is_rare_enough]
    if len(candidates) < limits.min_words:
        candidates = present
    commonest_first = candidates[np.argsort(-frequencies[candidates], kind="stable")]

    spellings: dict[int, list[str]] = {}
    for term in commonest_first.tolist():
        if len(spellings) == limits.max_words:
            break
        spelling = _spelling_in(embeddings, words[term])
        if spelling is not None:
            spellings[term] = spelling
    for term in present.tolist():
        if words[term] in seed_words:
            spelling = _spelling_in(embeddings, words[term])
            if spelling is not None:
                spellings[term] = spelling
    return spellings


def _spelling_in(embeddings: Embeddings, term: str) -> list[str] | None:
    """Return the entries of the embeddings whose vectors add up to a term's, or None if any lacks.

    A phrase is taken word by word, unless the embeddings list it whole. Each word is tried in lower
    case, then with a capital, and then in capitals.
    """
    if term in embeddings and not traits_of(embeddings).default_subwords:
        return [term]
    entries = []
    for word in term.split(" "):
        casings = (word, word.capitalize(), word.upper())
        entry = next((casing for casing in casings if casing in embeddings), None)
        if entry is None:
            return None
        entries.append(entry)
    return entries


def _embed_terms(
    spellings: dict[int, list[str]], embeddings: Embeddings
) -> tuple[list[int], Vectors]:
    """Return the sorted indices of these terms, and a unit vector for each.

    A term whose vector is zero, or is not finite, is left out.
    """
    terms = sorted(spellings)
    entries = [entry for term in terms for entry in spellings[term]]
    vectors = embeddings.lookup(entries)[0]
    if terms:
        lengths = [len(spellings[term]) for term in terms]
        vectors = np.add.reduceat(vectors, np.cumsum([0, *lengths[:-1]]))
    norms = scale_to_unit(vectors)
    is_usable = (norms > 0) & (norms < np.inf)
    return np.array(terms, np.int64)[is_usable].tolist(), vectors[is_usable]
