"""A query, as the arguments of `InvertedIndex.best`."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from otapps_core import InvertedIndex

from ..analysis._tokenizer import SEARCH_TOKENIZER
from ._lexicon import Lexicon, QueryTerm

_QUOTED = re.compile('["“„«「]([^"“”„«»「」]+)["”“»」]')
_MOST_UNQUOTED = 12  # words; a longer query is prose, whose quotation marks ask for nothing
_Typed = tuple[str, str]  # a word in lower case, and as it was typed


class Query(NamedTuple):
    """Weights are scaled so that a score stays below 1, before each phrase adds 1."""

    sources: list[tuple[float, dict[int, float]]]
    pairs: list[tuple[int, int, float]]
    phrases: list[list[int]]
    saturation: tuple[float, float]
    passage: tuple[float, int, float]
    #: Each source's word, as it was typed.
    labels: list[str]

    def best(self, index: InvertedIndex, k: int | None) -> list[tuple[int, float]]:
        return index.best(
            self.sources,
            k,
            saturation=self.saturation,
            pairs=self.pairs,
            passage=self.passage,
            phrases=[(words, 1.0) for words in self.phrases],
        )


def read_queries(texts: Sequence[str], lexicon: Lexicon) -> list[Query]:
    """Their words' neighbours are looked up together, which is quicker."""
    words = [
        [(form, text[start:end]) for form, start, end in SEARCH_TOKENIZER.scan(text)]
        for text in texts
    ]
    stop_words = lexicon.vocabulary.stop_words
    telling = [_telling(text, every, stop_words) for text, every in zip(texts, words, strict=True)]
    sources = iter(lexicon.sources([form for some in telling for form, _ in some]))
    return [
        _query(
            [(next(sources), typed) for _, typed in some], _phrases(text, every, lexicon), lexicon
        )
        for text, every, some in zip(texts, words, telling, strict=True)
    ]


def _telling(text: str, words: list[_Typed], stop_words: frozenset[str]) -> list[_Typed]:
    """A stop word counts if it is an acronym, such as WHO or IT, or if there is nothing else."""
    shouted = text.isupper()
    return [
        (form, typed)
        for form, typed in words
        if form not in stop_words or (len(typed) > 1 and typed.isupper() and not shouted)
    ] or words


def _query(found: list[tuple[QueryTerm, str]], phrases: list[list[int]], lexicon: Lexicon) -> Query:
    scoring, census = lexicon.rules.scoring, lexicon.census
    distinct, labels = {}, {}
    for source, typed in found:
        if source.key not in distinct:
            distinct[source.key], labels[source.key] = source, typed
    place = dict(zip(distinct, itertools.count()))
    order = [place[source.key] for source, _ in found]
    repeats, sources = Counter(order), list(distinct.values())
    weights = [s.weight * repeats[k] ** scoring.repeat_power for k, s in enumerate(sources)]
    pairs = {
        (i, j): scoring.pair_weight * min(weights[i], weights[j])
        for i, j in itertools.pairwise(order)
        if i != j
    }
    most = (1 + scoring.passage_weight) * sum(weights) + sum(pairs.values())
    per_token = scoring.by_length * census.n_texts / max(census.total_length, 1)
    return Query(
        [(weight / most, source.routes) for weight, source in zip(weights, sources, strict=True)],
        [(i, j, weight / most) for (i, j), weight in pairs.items()],
        phrases,
        (scoring.half * (1 - scoring.by_length), scoring.half * per_token),
        (scoring.passage_weight, scoring.passage_step, scoring.passage_half),
        list(labels.values()),
    )


def _phrases(text: str, words: list[_Typed], lexicon: Lexicon) -> list[list[int]]:
    """The whole query, unless it is one common word; and each part of it in quotation marks."""
    numbers, whole = lexicon.vocabulary.word_ids, [form for form, _ in words]
    wanted = list(map(SEARCH_TOKENIZER.tokens, _QUOTED.findall(text)))
    if len(whole) - sum(map(len, wanted)) > _MOST_UNQUOTED:
        wanted = []
    holders = lexicon.census.word_holders[numbers[whole[0]]] if whole and whole[0] in numbers else 0
    if len(whole) > 1 or holders <= lexicon.rules.scoring.name_holders:
        wanted.insert(0, whole)
    possible = (tuple(phrase) for phrase in wanted if phrase and all(w in numbers for w in phrase))
    return [[numbers[word] for word in phrase] for phrase in dict.fromkeys(possible)]
