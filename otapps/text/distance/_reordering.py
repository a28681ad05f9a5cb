"""Phrases, as runs of linked words, and how far they have changed places.

A phrase that only moves is nearly harmless: "from Rome to Oslo" and "to Oslo from Rome". That is a
crossing. Two that take each other's places, around a third that stays between them, change who does
what: "from Oslo to Rome". That is a swap. A passive fits those places less well, since "is" and
"by" come between.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._types import Floats, Integers
from ._token_features import TokenFeatures

#: Phrases that are this many phrases apart, or more, are taken to be in different sentences.
_MAX_PHRASE_GAP = 24
#: Higher asks for a closer fit, and so spares a passive. Lower catches a swap in reworded text.
_FIT_POWER = 3
#: The length of a default vector from which a word counts in full.
_FULL_WEIGHT_NORM = 10.0
#: The order of the phrases around one of these words does not matter.
_CONJUNCTION_LIST = (
    "and or nor & und oder et ou y e o en och og eller и или i oraz ve 和 与 及 或 と"
)
_CONJUNCTIONS = frozenset(_CONJUNCTION_LIST.split())
#: The partner of a token that has no link. No position is next to it.
_UNLINKED = -2


class Reordering(NamedTuple):
    """For each link, its part in the swaps and in the crossings. One full swap totals 1."""

    swaps: Floats
    crossings: Floats


class _LinkedPhrases(NamedTuple):
    """Where each phrase is in the two texts, as token positions. They are in the first's order."""

    first_in_a: Integers
    last_in_a: Integers
    first_in_b: Integers
    last_in_b: Integers
    #: The partners, in the second text, of the tokens on each side of the phrase in the first.
    partner_before: Integers
    partner_after: Integers


def find_reordering(
    a: TokenFeatures, b: TokenFeatures, rows: Integers, columns: Integers, grouped: bool = True
) -> Reordering:
    """Score the swaps and crossings among one-to-one links, which are in the order of `rows`.

    A phrase is a run of links between consecutive tokens. Unless `grouped`, each link is a phrase.
    """
    if (np.diff(columns) > 0).all():
        return Reordering(np.zeros(len(rows)), np.zeros(len(rows)))
    starts_phrase = np.ones(len(rows), bool)
    if grouped:
        starts_phrase[1:] = (np.diff(rows) != 1) | (np.diff(columns) != 1)
    phrase_of_link = starts_phrase.cumsum() - 1
    phrases = _locate_phrases(rows, columns, starts_phrase, len(a.spellings), len(b.spellings))

    # A link counts as far as its words are surely the same, and are content words.
    cosines = np.einsum("ij,ij->i", a.static_vectors[rows], b.static_vectors[columns])
    link_confidences = cosines.clip(0) ** 2
    norms = np.minimum(a.static_norms[rows], b.static_norms[columns])
    link_weights = link_confidences * (norms / _FULL_WEIGHT_NORM).clip(max=1) + 1e-9
    weights = np.bincount(phrase_of_link, link_weights)
    confidences = np.bincount(phrase_of_link, link_confidences)

    swaps, crossings = _score_phrases(
        phrases, a.spellings, b.spellings, weights.clip(max=1), confidences.clip(max=1)
    )
    shares = link_weights / weights[phrase_of_link]
    return Reordering(swaps[phrase_of_link] * shares, crossings[phrase_of_link] * shares)


def _locate_phrases(
    rows: Integers,
    columns: Integers,
    starts_phrase: NDArray[np.bool_],
    n_tokens_a: int,
    n_tokens_b: int,
) -> _LinkedPhrases:
    """Return the ends and the neighbours of the runs of links that `starts_phrase` marks."""
    first_links = np.flatnonzero(starts_phrase)
    last_links = np.append(first_links[1:], len(rows)) - 1
    # Token k's partner is at k + 1. The starts of the two texts are partners, as are their ends.
    partners = np.full(n_tokens_a + 2, _UNLINKED)
    partners[rows + 1] = columns
    partners[0] = -1
    partners[-1] = n_tokens_b
    return _LinkedPhrases(
        first_in_a=rows[first_links],
        last_in_a=rows[last_links],
        first_in_b=columns[first_links],
        last_in_b=columns[last_links],
        partner_before=partners[rows[first_links]],
        partner_after=partners[rows[last_links] + 2],
    )


def _score_phrases(
    phrases: _LinkedPhrases,
    words_a: list[str],
    words_b: list[str],
    weights: Floats,
    confidences: Floats,
) -> tuple[Floats, Floats]:
    """Return each phrase's part in its clearest swap, and in all of its crossings."""
    n_phrases = len(weights)
    first_in_b = phrases.first_in_b
    swaps = np.zeros(n_phrases)
    crossings = np.zeros(n_phrases)
    for p in range(n_phrases - 1):
        later = np.arange(p + 1, min(p + _MAX_PHRASE_GAP, n_phrases))
        crossed = later[first_in_b[later] < first_in_b[p]]
        for q in crossed.tolist():
            if _is_coordination(phrases, p, q, words_a, words_b):
                continue
            crossings[[p, q]] += weights[p] * weights[q] / 2
            has_phrase_between = (first_in_b[crossed[crossed < q]] > first_in_b[q]).any()
            if has_phrase_between:
                swap = _swap_fit(phrases, p, q) * confidences[p] * confidences[q] / 2
                swaps[[p, q]] = np.maximum(swaps[[p, q]], swap)
    return swaps, crossings


def _is_coordination(
    phrases: _LinkedPhrases, p: int, q: int, words_a: list[str], words_b: list[str]
) -> bool:
    """Return whether one of two crossed phrases, or all that lies between, is a conjunction."""
    stretches = (
        words_a[phrases.first_in_a[p] : phrases.last_in_a[p] + 1],
        words_a[phrases.first_in_a[q] : phrases.last_in_a[q] + 1],
        words_a[phrases.last_in_a[p] + 1 : phrases.first_in_a[q]],
        words_b[phrases.last_in_b[q] + 1 : phrases.first_in_b[p]],
    )
    return any(len(words) == 1 and words[0] in _CONJUNCTIONS for words in stretches)


def _swap_fit(phrases: _LinkedPhrases, p: int, q: int) -> float:
    """Return how exactly phrase `p` and the later phrase `q` took each other's places, up to 1.

    Each should have the other's neighbours, and the gap between them should keep its length.
    """
    same_before = phrases.partner_before[[p, q]] + 1 == phrases.first_in_b[[q, p]]
    same_after = phrases.partner_after[[p, q]] - 1 == phrases.last_in_b[[q, p]]
    gap_in_a = phrases.first_in_a[q] - phrases.last_in_a[p]
    gap_in_b = phrases.first_in_b[p] - phrases.last_in_b[q]
    neighbor_fit = np.mean([same_before, same_after]) ** _FIT_POWER
    return float(neighbor_fit / (1 + abs(gap_in_a - gap_in_b) / 2))
