"""What `compare` returns."""

import itertools
from collections import Counter
from dataclasses import dataclass, field

from otapps_core.pickling import Versioned

KINDS = ("kept", "reworded", "moved", "split", "merged", "added", "removed")


@dataclass(frozen=True)
class Flag(Versioned):
    """A change of fact within a sentence.

    Attributes
    ----------
    kind : {"number", "name", "negation", "swap"}
        What changed. A "swap" is two phrases that took each other's places.
    old, new : str
        The words in each version. Either may be empty.

    Examples
    --------
    >>> from otapps import compare
    >>> compare("The fee is 20 euros.", "The fee is 25 euros.").changes[0].flags
    (Flag(kind='number', old='20', new='25'),)
    """

    kind: str
    old: str
    new: str

    def __str__(self) -> str:
        if self.old and self.new:
            return f"{self.kind}: {self.old} → {self.new}"
        return f"{self.kind} {'removed' if self.old else 'added'}: {self.old or self.new}"


@dataclass(frozen=True, kw_only=True)
class Change(Versioned):
    """What became of a sentence.

    Attributes
    ----------
    kind : str
        "kept", "reworded", "moved", "split", "merged", "added" or "removed".
    moved : bool
        Whether it left its place. A "moved" sentence may be reworded too, and a split or merged one
        may have moved.
    old, new : str
        The sentences as they are written, or "" for none.
    sentences_a, sentences_b : tuple of int
        Their positions among each text's sentences.
    words_a, words_b : tuple of (int, int)
        The spans of the changed words, in `old` and in `new`.
    flags : tuple of Flag
        The facts that changed.

    Examples
    --------
    >>> from otapps import compare
    >>> change = compare("Prices rose sharply in May.", "Prices climbed sharply in May.").changes[0]
    >>> change.kind, [change.new[start:end] for start, end in change.words_b]
    ('reworded', ['climbed'])
    """

    kind: str
    moved: bool = False
    old: str
    new: str
    sentences_a: tuple[int, ...]
    sentences_b: tuple[int, ...]
    words_a: tuple[tuple[int, int], ...] = ()
    words_b: tuple[tuple[int, int], ...] = ()
    flags: tuple[Flag, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Comparison(Versioned):
    """Two texts, sentence by sentence. Print it for the changes, with the flagged ones first.

    Attributes
    ----------
    changes : tuple of Change
        Every sentence is in exactly one. They follow the new text, and a removed sentence comes
        where it stood.
    spans_a, spans_b : tuple of (int, int)
        Each sentence's start and end in its text.
    text_a, text_b : str
        The two texts.

    Examples
    --------
    >>> from otapps import compare
    >>> comparison = compare("It rained. We stayed in.", "We stayed in.")
    >>> comparison.links, comparison.counts
    ([(1, 0)], {'kept': 1, 'removed': 1})
    """

    changes: tuple[Change, ...]
    spans_a: tuple[tuple[int, int], ...] = field(repr=False)
    spans_b: tuple[tuple[int, int], ...] = field(repr=False)
    text_a: str = field(repr=False)
    text_b: str = field(repr=False)

    @property
    def links(self) -> list[tuple[int, int]]:
        """Each old sentence with each new one that it became, by position."""
        return sorted(
            pair
            for change in self.changes
            for pair in itertools.product(change.sentences_a, change.sentences_b)
        )

    @property
    def counts(self) -> dict[str, int]:
        """How many changes there are of each kind that occurs."""
        found = Counter(change.kind for change in self.changes)
        return {kind: found[kind] for kind in KINDS if found[kind]}

    def __str__(self) -> str:
        lines = [", ".join(f"{n:,} {kind}" for kind, n in self.counts.items()) or "no sentences"]
        for change in sorted(self.changes, key=lambda change: not change.flags):
            if change.kind != "kept":
                lines += ["", *_change_lines(change)]
        return "\n".join(lines)


def stretches(text: str, spans: tuple[tuple[int, int], ...]) -> list[tuple[str, bool]]:
    """Cut a text at the ends of some ordered spans. Return each part, and whether it is a span."""
    cuts = [0, *(end for span in spans for end in span), len(text)]
    return [(text[cuts[k] : cuts[k + 1]], k % 2 == 1) for k in range(len(cuts) - 1)]


def _change_lines(change: Change) -> list[str]:
    """Return the printed form of a change: a heading with its flags, and then its sentences."""
    heading = "; ".join([f"{change.kind} {_sentence_numbers(change)}", *map(str, change.flags)])
    old = _bracketed(change.old, change.words_a)
    new = _bracketed(change.new, change.words_b)
    sides = [(" ", new)] if old == new else [("-", old), ("+", new)]
    return [heading, *(f"  {sign} {text}" for sign, text in sides if text)]


def _bracketed(text: str, spans: tuple[tuple[int, int], ...]) -> str:
    """Return a text on one line, with square brackets around these spans."""
    parts = [f"[{part}]" if is_span else part for part, is_span in stretches(text, spans)]
    return " ".join("".join(parts).split())


def _sentence_numbers(change: Change) -> str:
    """Return where a change is, counted from 1, as in "(sentence 2+3 → 2)"."""
    sides = [
        "+".join(str(position + 1) for position in positions)
        for positions in (change.sentences_a, change.sentences_b)
        if positions
    ]
    return f"(sentence {' → '.join(sides)})"
