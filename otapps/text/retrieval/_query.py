"""From the text of a query to the arguments of `InvertedIndex.best`."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from otapps_core import InvertedIndex

from ..analysis._tokenizer import SEARCH_TOKENIZER
from ._lexicon import Lexicon, QueryTerm

_QUOTED = re.compile('["“„«「]([^"“”„«»「」]+)["”“»」]')
#: A query with more words outside quotation marks is prose, whose quotations ask for nothing.
_MAX_UNQUOTED_WORDS = 12


class _QueryWord(NamedTuple):
    """A word of a query, as the index spells it and as the user typed it."""

    form: str
    typed: str


class Query(NamedTuple):
    """A parsed query. Weights are scaled so that a score stays below 1, until a phrase adds 1."""

    #: Each distinct term's weight and expansions.
    terms: list[tuple[float, dict[int, float]]]
    pairs: list[tuple[int, int, float]]
    phrases: list[list[int]]
    saturation: tuple[float, float]
    passage: tuple[float, int, float]
    #: Each term's word, as it was typed.
    typed_words: list[str]

    def best(self, index: InvertedIndex, k: int | None) -> list[tuple[int, float]]:
        """Return the positions and scores of the `k` best documents."""
        return index.best(
            self.terms,
            k,
            saturation=self.saturation,
            pairs=self.pairs,
            passage=self.passage,
            phrases=[(words, 1.0) for words in self.phrases],
        )


def parse_queries(texts: Sequence[str], lexicon: Lexicon) -> list[Query]:
    """Parse several queries. Their words are expanded together, which is quicker."""
    all_words = [
        [_QueryWord(form, text[start:end]) for form, start, end in SEARCH_TOKENIZER.scan(text)]
        for text in texts
    ]
    all_content_words = [
        _content_words(text, words, lexicon.vocabulary.stop_words)
        for text, words in zip(texts, all_words, strict=True)
    ]
    terms = iter(lexicon.query_terms([word.form for words in all_content_words for word in words]))
    queries = []
    for text, words, content_words in zip(texts, all_words, all_content_words, strict=True):
        occurrences = [(next(terms), word.typed) for word in content_words]
        queries.append(_weigh_terms(occurrences, _phrases(text, words, lexicon), lexicon))
    return queries


def _content_words(
    text: str, words: list[_QueryWord], stop_words: frozenset[str]
) -> list[_QueryWord]:
    """Drop the stop words, unless one is an acronym, such as WHO, or there is nothing else."""
    may_have_acronyms = not text.isupper()
    content_words = [
        word
        for word in words
        if word.form not in stop_words
        or (may_have_acronyms and len(word.typed) > 1 and word.typed.isupper())
    ]
    return content_words or words


def _weigh_terms(
    occurrences: list[tuple[QueryTerm, str]], phrases: list[list[int]], lexicon: Lexicon
) -> Query:
    """Build a query from its terms in order, each with the word that was typed for it."""
    scoring = lexicon.rules.scoring
    statistics = lexicon.statistics
    first_occurrences: dict[int | str, tuple[QueryTerm, str]] = {}
    for term, typed in occurrences:
        first_occurrences.setdefault(term.key, (term, typed))
    terms = [term for term, _ in first_occurrences.values()]
    position_of_key = dict(zip(first_occurrences, itertools.count()))
    sequence = [position_of_key[term.key] for term, _ in occurrences]
    counts = Counter(sequence)
    weights = [term.weight * counts[k] ** scoring.repeat_power for k, term in enumerate(terms)]
    pair_weights = {
        (i, j): scoring.pair_weight * min(weights[i], weights[j])
        for i, j in itertools.pairwise(sequence)
        if i != j
    }
    max_score = (1 + scoring.passage_weight) * sum(weights) + sum(pair_weights.values())
    b_over_mean_length = scoring.b * statistics.n_documents / max(statistics.total_length, 1)
    return Query(
        terms=[(weights[k] / max_score, term.expansions) for k, term in enumerate(terms)],
        pairs=[(i, j, weight / max_score) for (i, j), weight in pair_weights.items()],
        phrases=phrases,
        saturation=(scoring.k1 * (1 - scoring.b), scoring.k1 * b_over_mean_length),
        passage=(scoring.passage_weight, scoring.passage_step, scoring.passage_k1),
        typed_words=[typed for _, typed in first_occurrences.values()],
    )


def _phrases(text: str, words: list[_QueryWord], lexicon: Lexicon) -> list[list[int]]:
    """Return the word ids of the whole query, unless it is one common word, and of each quote."""
    word_ids = lexicon.vocabulary.word_ids
    whole_query = [word.form for word in words]
    phrases = list(map(SEARCH_TOKENIZER.tokens, _QUOTED.findall(text)))
    if len(whole_query) - sum(map(len, phrases)) > _MAX_UNQUOTED_WORDS:
        phrases = []
    if len(whole_query) != 1 or _is_rare(whole_query[0], lexicon):
        phrases.insert(0, whole_query)
    possible = (
        tuple(phrase) for phrase in phrases if phrase and all(word in word_ids for word in phrase)
    )
    return [[word_ids[word] for word in phrase] for phrase in dict.fromkeys(possible)]


def _is_rare(word: str, lexicon: Lexicon) -> bool:
    """Return whether so few documents have a word that it is probably a name."""
    word_id = lexicon.vocabulary.word_ids.get(word)
    frequency = 0 if word_id is None else lexicon.statistics.word_document_frequencies[word_id]
    return bool(frequency <= lexicon.rules.scoring.max_name_frequency)
