"""Seed words, from what the user wrote to columns of the vocabulary."""

from collections.abc import Iterable, Mapping
from typing import Any

from .._messages import some, warn
from ._terms import Stemmed, Terms, TopicTokens

#: For each seeded topic, its name if it has one, and its words as one text.
Seeds = list[tuple[str | None, str]]


def read_seeds(seed_words: Any, n_topics: int | None) -> Seeds:
    if seed_words is None:
        return []
    if isinstance(seed_words, str) or not isinstance(seed_words, Iterable):
        raise TypeError(f"seed_words={seed_words!r} must hold a list of words for each topic.")
    named = isinstance(seed_words, Mapping)
    seeds: Seeds = []
    for entry in seed_words:
        words = seed_words[entry] if named else entry  # type: ignore[index]
        seeds.append(
            (str(entry) if named else None, words if isinstance(words, str) else ", ".join(words))
        )
    if n_topics is not None and len(seeds) > n_topics:
        raise ValueError(
            f"There are seed words for {len(seeds)} topics, but only {n_topics} topics."
        )
    return seeds


def seed_columns(seeds: Seeds, terms: Terms) -> list[list[int]]:
    places, columns = {key: k for k, key in enumerate(terms.keys)}, []
    for _, text in seeds:
        stream = TopicTokens.of([text], terms.language == "ja")
        stems, tokens = Stemmed.of(stream, terms.language, terms.stop_words)
        pairs = zip(stream.tokens.tolist(), tokens.tolist(), strict=True)
        if not (words := {stream.words[word]: stems[stem] for word, stem in pairs if stem >= 0}):
            raise ValueError(f"The seed words {text!r} are all stop words, or no words.")
        absent = [word for word, stem in words.items() if stem not in places]
        if len(absent) == len(words):
            raise ValueError(
                f"No document uses the seed words {some(absent)}. Choose some that occur."
            )
        if absent:
            warn(f"No document uses the seed words {some(absent)}, so they have no effect.")
        stems_as_typed = dict.fromkeys(words.values())  # the order of the seeds affects the sample
        columns.append([places[stem] for stem in stems_as_typed if stem in places])
    return columns
