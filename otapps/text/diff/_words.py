"""Inside a pair of sentences: the words that changed, and the facts among them."""

import re
from collections import Counter
from collections.abc import Container, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..._types import Integers
from ..analysis._facts import NEGATING_PREFIX, NEGATIONS, NOT, NUMERALS
from ..analysis._languages import function_words
from ..analysis._tokenizer import Split, fold
from ..distance._links import LinkSettings, link_costs, link_tokens
from ..distance._reordering import find_reordering
from ..distance._token_features import TokenFeatures
from ..embeddings._default import is_name
from ._changes import Flag

_Spans = tuple[tuple[int, int], ...]
#: A swap is flagged above this share of a full one. A change to the passive stays below it.
_CLEAR_SWAP = 0.5
_NUMBERS = "zero one two three four five six seven eight nine ten eleven twelve"
_DIGITS = {word: str(k) for k, word in enumerate(_NUMBERS.split())}
_SIGN = re.compile(r"[$€£¥₹%‰<>≤≥±°]")
_THOUSANDS = re.compile(r"\d{1,3}(?:,\d{3})+(?:\.\d+)?")


class Sentence(NamedTuple):
    """One side of a reworded pair: its text, its tokens with their spans, and their features."""

    text: str
    split: Split
    words: TokenFeatures

    def written(self, first: int, last: int) -> str:
        """Return the text from the start of one token to the end of another."""
        assert self.split.spans is not None
        return self.text[self.split.spans[first, 0] : self.split.spans[last, 1]]


class _Fact(NamedTuple):
    """A negation, a number or a name: which of those, its form for comparing, and as written."""

    kind: str
    key: str
    written: str


def changed_words(
    old: Sentence, new: Sentence, cost_scale: float, settings: LinkSettings, names: Container[str]
) -> tuple[_Spans, _Spans, tuple[Flag, ...]]:
    """Return the spans of the changed words in each sentence, and flags for the changed facts.

    `names` are the words that are names even at the start of a sentence.
    """
    old_tokens, new_tokens = _equal_tokens(old, new, cost_scale, settings)
    swaps = find_reordering(old.words, new.words, old_tokens, new_tokens).swaps
    swapped = (swaps > 0) & (swaps.sum() > _CLEAR_SWAP)
    old_spans = _changed_spans(old, unchanged=set(old_tokens[~swapped].tolist()))
    new_spans = _changed_spans(new, unchanged=set(new_tokens[~swapped].tolist()))
    flags = list(_fact_flags(old, new, names))
    if swapped.any():
        old_phrase = _covering_text(old, old_tokens[swapped])
        new_phrase = _covering_text(new, new_tokens[swapped])
        flags.append(Flag("swap", old_phrase, new_phrase))
    return old_spans, new_spans, tuple(flags)


def names_in(sentences: Iterable[str]) -> set[str]:
    """Return the folded words that occur after a sentence's first word, always with a capital."""
    capitalized = set()
    uncapitalized = set()
    for sentence in sentences:
        for word in re.findall(r"\w+", sentence)[1:]:
            if word[0].isupper():
                capitalized.add(fold(word))
            else:
                uncapitalized.add(fold(word))
    return capitalized - uncapitalized


def _equal_tokens(
    old: Sentence, new: Sentence, cost_scale: float, settings: LinkSettings
) -> tuple[Integers, Integers]:
    """Align two sentences' tokens, and return the positions of the pairs that are spelt alike."""
    if not old.split.tokens or not new.split.tokens:
        return np.empty(0, np.int64), np.empty(0, np.int64)
    costs = link_costs(old.words, new.words, cost_scale, settings)
    old_tokens, new_tokens = link_tokens(costs, settings)
    pairs = zip(old_tokens, new_tokens, strict=True)
    same = np.array([old.words.spellings[i] == new.words.spellings[j] for i, j in pairs], bool)
    return old_tokens[same], new_tokens[same]


def _covering_text(sentence: Sentence, tokens: Integers) -> str:
    """Return the text from the first of these tokens to the last, on one line."""
    return " ".join(sentence.written(int(tokens.min()), int(tokens.max())).split())


def _changed_spans(sentence: Sentence, unchanged: set[int]) -> _Spans:
    """Return the span of each run of consecutive tokens that are not `unchanged`."""
    assert sentence.split.spans is not None
    spans: list[tuple[int, int]] = []
    for position, (start, end) in enumerate(sentence.split.spans.tolist()):
        if position in unchanged:
            continue
        continues_run = position > 0 and position - 1 not in unchanged
        if continues_run:
            start, _ = spans.pop()
        spans.append((start, end))
    return tuple(spans)


def _fact_flags(old: Sentence, new: Sentence, names: Container[str]) -> Iterator[Flag]:
    """Yield a flag for each kind of fact in which two sentences differ."""
    old_facts = list(_facts(old, new, names))
    new_facts = list(_facts(new, old, names))
    for kind in ("negation", "number", "name"):
        lost = _unmatched_facts(kind, old_facts, new_facts, new)
        gained = _unmatched_facts(kind, new_facts, old_facts, old)
        if kind == "negation" and len(lost) == len(gained):  # "not" for "never"
            continue
        if lost or gained:
            yield Flag(kind, ", ".join(lost), ", ".join(gained))


def _unmatched_facts(
    kind: str, facts: list[_Fact], other_facts: list[_Fact], other: Sentence
) -> list[str]:
    """Return, as they are written, the facts of one kind that the other sentence has fewer of.

    A name is matched by any use of its word, since it may be repeated or not, and may open the
    other sentence.
    """
    available = Counter(fact.key for fact in other_facts if fact.kind == kind)
    unmatched = []
    for fact in facts:
        if fact.kind != kind or (kind == "name" and fact.key in other.words.spellings):
            continue
        available[fact.key] -= 1
        if available[fact.key] < 0:
            unmatched.append(fact.written)
    return unmatched


def _facts(sentence: Sentence, other: Sentence, names: Container[str]) -> Iterator[_Fact]:
    """Yield a sentence's negations, numbers and names.

    A word such as "unfair" is a negation if only the `other` sentence has "fair".
    """
    spellings = sentence.words.spellings
    is_heading = (sentence.text.isupper() or sentence.text.istitle()) and len(spellings) > 3
    for position, (token, word) in enumerate(zip(sentence.split.tokens, spellings, strict=True)):
        prefixed = NEGATING_PREFIX.fullmatch(word)
        if word == "t" and position and spellings[position - 1].endswith("n"):  # as in "don't"
            yield _Fact("negation", "not", sentence.written(position - 1, position))
        elif word in NOT or word in NEGATIONS:
            yield _Fact("negation", "not" if word in NOT else word, token)
        elif prefixed and prefixed[1] in other.words.spellings and prefixed[1] not in spellings:
            yield _Fact("negation", word, token)
        elif word in NUMERALS or any(map(str.isdigit, word)) or _SIGN.search(word):
            without_commas = word.replace(",", "") if _THOUSANDS.fullmatch(word) else word
            yield _Fact("number", _DIGITS.get(word, without_commas), token)
        elif not is_heading and _is_name_at(sentence, position, names):
            yield _Fact("name", word, token)


def _is_name_at(sentence: Sentence, position: int, names: Container[str]) -> bool:
    """Return whether a token is a name, judging by its capital.

    Any word has a capital where it opens a sentence or a quotation, so there it must be known.
    """
    assert sentence.split.spans is not None
    word = sentence.words.spellings[position]
    if not sentence.split.tokens[position][0].isupper() or word == "i":
        return False
    text_before = sentence.text[: sentence.split.spans[position, 0]].rstrip()
    if position and text_before[-1] not in '.!?:"“‘':
        return True
    return word not in function_words("en") and (word in names or is_name(word))
