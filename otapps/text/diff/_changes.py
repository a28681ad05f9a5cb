"""What `compare` returns."""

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
        return sorted((i, j) for c in self.changes for i in c.sentences_a for j in c.sentences_b)

    @property
    def counts(self) -> dict[str, int]:
        """Of the kinds of change that occur."""
        found = Counter(change.kind for change in self.changes)
        return {kind: found[kind] for kind in KINDS if found[kind]}

    def __str__(self) -> str:
        lines = [", ".join(f"{n:,} {kind}" for kind, n in self.counts.items()) or "no sentences"]
        for change in sorted(self.changes, key=lambda change: not change.flags):
            if change.kind != "kept":
                lines += [
                    "",
                    "; ".join([f"{change.kind} {_place(change)}", *map(str, change.flags)]),
                ]
                old, new = _marked(change.old, change.words_a), _marked(change.new, change.words_b)
                sides = [(" ", new)] if old == new else [("-", old), ("+", new)]
                lines += (f"  {sign} {text}" for sign, text in sides if text)
        return "\n".join(lines)


def stretches(text: str, spans: tuple[tuple[int, int], ...]) -> list[tuple[str, bool]]:
    """The text in parts, each with whether it is in a span."""
    cuts = [0, *(end for span in spans for end in span), len(text)]
    return [(text[cuts[k] : cuts[k + 1]], k % 2 == 1) for k in range(len(cuts) - 1)]


def _marked(text: str, spans: tuple[tuple[int, int], ...]) -> str:
    return " ".join("".join(f"[{s}]" if on else s for s, on in stretches(text, spans)).split())


def _place(change: Change) -> str:
    """Counted from 1."""
    sides = ("+".join(str(k + 1) for k in s) for s in (change.sentences_a, change.sentences_b))
    return f"(sentence {' → '.join(filter(None, sides))})"
