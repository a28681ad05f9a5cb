"""Phrases, as runs of linked words; and how far they have changed places.

A phrase that only moves is nearly harmless: "from Rome to Oslo" and "to Oslo from Rome". Two that
take each other's places, around a third that stays between them, change who does what: "from Oslo
to Rome". A passive fits those places less well, since "is" and "by" come between.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Floats, Integers
from ._links import Words

_NEAR = 24  # phrases; any farther apart are in different sentences
#: Higher asks for a closer fit, and so spares a passive; lower catches a swap in reworded text.
_FIT_POWER = 3
_TELLING = 10.0  # the length of a default vector from which a word counts in full
_CONJUNCTIONS = "and or nor & und oder et ou y e o en och og eller и или i oraz ve 和 与 及 或 と"
_SYMMETRIC = frozenset(_CONJUNCTIONS.split())


class Reordering(NamedTuple):
    """For each link, its part in the swaps and in the crossings. One full swap totals 1."""

    swaps: Floats
    crossings: Floats


def reordering(a: Words, b: Words, i: Integers, j: Integers, grouped: bool = True) -> Reordering:
    """Of one-to-one links, in the order of `i`. Unless `grouped`, each word is a phrase."""
    if (np.diff(j) > 0).all():
        return Reordering(np.zeros(len(i)), np.zeros(len(i)))
    opens = np.append(True, (np.diff(i) != 1) | (np.diff(j) != 1) | (not grouped))
    phrase, first = opens.cumsum() - 1, np.flatnonzero(opens)
    last, count = np.append(first[1:], len(i)) - 1, len(first)
    # A link counts as far as its words are telling, and surely the same.
    sure = np.einsum("ij,ij->i", a.static[i], b.static[j]).clip(0) ** 2
    weights = sure * (np.minimum(a.sizes[i], b.sizes[j]) / _TELLING).clip(max=1) + 1e-9
    strength = (totals := np.bincount(phrase, weights)).clip(max=1)
    surety = np.bincount(phrase, sure).clip(max=1)
    partner = np.full(len(a.spellings) + 2, -2)
    partner[i + 1], partner[0], partner[-1] = j, -1, len(b.spellings)
    before, after, starts, ends = partner[i[first]], partner[i[last] + 2], j[first], j[last]
    swaps, crossings = np.zeros(count), np.zeros(count)
    for p in range(count - 1):
        others = np.arange(p + 1, min(p + _NEAR, count))
        for q in (crossed := others[starts[others] < starts[p]]).tolist():
            between = (
                a.spellings[i[last[p]] + 1 : i[first[q]]],
                b.spellings[ends[q] + 1 : starts[p]],
            )
            own = (a.spellings[i[first[k]] : i[last[k]] + 1] for k in (p, q))
            if any(len(words) == 1 and words[0] in _SYMMETRIC for words in (*between, *own)):
                continue
            crossings[[p, q]] += strength[p] * strength[q] / 2
            if (starts[crossed[crossed < q]] > starts[q]).any():
                fits = (before[[p, q]] + 1 == starts[[q, p]]), (after[[p, q]] - 1 == ends[[q, p]])
                fit = np.mean(fits) ** _FIT_POWER / (1 + abs(len(between[0]) - len(between[1])) / 2)
                swaps[[p, q]] = np.maximum(swaps[[p, q]], fit * surety[p] * surety[q] / 2)
    shares = weights / totals[phrase]
    return Reordering(swaps[phrase] * shares, crossings[phrase] * shares)
