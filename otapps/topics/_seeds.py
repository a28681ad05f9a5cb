"""Seed words, from what the user wrote to columns of the vocabulary."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from .._messages import some, warn
from ._terms import TopicVocabulary


class SeededTopic(NamedTuple):
    """A topic that the user gave words for: its name if it has one, and those words as one text."""

    name: str | None
    text: str


def read_seeds(seed_words: Any, n_topics: int | None) -> list[SeededTopic]:
    """Check the estimator's `seed_words`, and return the topics that it lists."""
    if seed_words is None:
        return []
    if isinstance(seed_words, str) or not isinstance(seed_words, Iterable):
        raise TypeError(f"seed_words={seed_words!r} must hold a list of words for each topic.")
    if isinstance(seed_words, Mapping):
        seeds = [SeededTopic(str(name), _as_text(words)) for name, words in seed_words.items()]
    else:
        seeds = [SeededTopic(None, _as_text(words)) for words in seed_words]
    if n_topics is not None and len(seeds) > n_topics:
        raise ValueError(
            f"There are seed words for {len(seeds)} topics, but only {n_topics} topics."
        )
    return seeds


def find_seed_columns(seeds: list[SeededTopic], vocabulary: TopicVocabulary) -> list[list[int]]:
    """Return the columns of each seeded topic's words, in the order in which they were written.

    A word that is not in the vocabulary gets a warning. A topic that has no other is an error.
    """
    column_of = {key: column for column, key in enumerate(vocabulary.keys)}
    seed_columns = []
    for seed in seeds:
        stem_of = _stems_by_word(seed.text, vocabulary)
        if not stem_of:
            raise ValueError(f"The seed words {seed.text!r} are all stop words, or no words.")
        absent = [word for word, stem in stem_of.items() if stem not in column_of]
        if len(absent) == len(stem_of):
            raise ValueError(
                f"No document uses the seed words {some(absent)}. Choose some that occur."
            )
        if absent:
            warn(f"No document uses the seed words {some(absent)}, so they have no effect.")
        distinct_stems = dict.fromkeys(stem_of.values())  # a set's order would differ between runs
        seed_columns.append([column_of[stem] for stem in distinct_stems if stem in column_of])
    return seed_columns


def _as_text(words: str | Iterable[str]) -> str:
    """Return one topic's seed words as one text."""
    return words if isinstance(words, str) else ", ".join(words)


def _stems_by_word(text: str, vocabulary: TopicVocabulary) -> dict[str, str]:
    """Return the stem of each content word in a text, in order."""
    stemmed = vocabulary.stem([text])
    words = stemmed.token_ids.words
    tokens = zip(stemmed.token_ids.tokens.tolist(), stemmed.stem_ids.tolist(), strict=True)
    return {words[word_id]: stemmed.stems[stem_id] for word_id, stem_id in tokens if stem_id >= 0}
