"""Inside a pair of sentences: the words that changed, and the facts among them."""

import re
from collections import Counter
from collections.abc import Container, Iterator
from typing import NamedTuple

import numpy as np

from ..analysis._facts import NEGATIONS, NOT, NUMERALS
from ..analysis._languages import function_words
from ..analysis._tokenizer import Split, fold
from ..distance._links import LinkSettings, link_costs, link_tokens
from ..distance._reordering import find_reordering
from ..distance._token_features import TokenFeatures
from ..embeddings._default import is_name
from ._changes import Flag

_Spans = tuple[tuple[int, int], ...]
_CLEAR_SWAP = 0.5  # of a full one; a passive stays below this
_NUMBERS = "zero one two three four five six seven eight nine ten eleven twelve"
_DIGITS = {word: str(k) for k, word in enumerate(_NUMBERS.split())}
_SIGN = re.compile(r"[$€£¥₹%‰<>≤≥±°]")
_THOUSANDS = re.compile(r"\d{1,3}(?:,\d{3})+(?:\.\d+)?")
_NEGATED = re.compile("(?:un|non|dis|in|im|il|ir)(.{4,})")


class Sentence(NamedTuple):
    text: str
    split: Split
    words: TokenFeatures

    def written(self, first: int, last: int) -> str:
        assert self.split.spans is not None
        return self.text[self.split.spans[first, 0] : self.split.spans[last, 1]]


def changed_words(
    a: Sentence, b: Sentence, scale: float, rule: LinkSettings, names: Container[str]
) -> tuple[_Spans, _Spans, tuple[Flag, ...]]:
    """`names` are the words that are names even at the start of a sentence."""
    i = j = np.empty(0, np.int64)
    if a.split.tokens and b.split.tokens:
        i, j = link_tokens(link_costs(a.words, b.words, scale, rule), rule)
    same = np.array(
        [a.words.spellings[p] == b.words.spellings[q] for p, q in zip(i, j, strict=True)], bool
    )
    i, j = i[same], j[same]
    swaps = find_reordering(a.words, b.words, i, j).swaps
    swapped = (swaps > 0) & (swaps.sum() > _CLEAR_SWAP)
    marks = _runs(a, set(i[~swapped].tolist())), _runs(b, set(j[~swapped].tolist()))
    flags = list(_fact_flags(a, b, names))
    if swapped.any():
        old, new = (s.written(k.min(), k.max()) for s, k in ((a, i[swapped]), (b, j[swapped])))
        flags.append(Flag("swap", *(" ".join(text.split()) for text in (old, new))))
    return *marks, tuple(flags)


def names_in(texts: Iterator[str]) -> set[str]:
    """The words that have a capital wherever they stand, unless they only ever open sentences."""
    inside, lower = set[str](), set[str]()
    for text in texts:
        for word in re.findall(r"\w+", text)[1:]:
            (inside if word[0].isupper() else lower).add(fold(word))
    return inside - lower


def _runs(side: Sentence, unchanged: set[int]) -> _Spans:
    assert side.split.spans is not None
    runs: list[tuple[int, int]] = []
    for k, (start, end) in enumerate(side.split.spans.tolist()):
        if k not in unchanged:
            runs.append((runs.pop()[0] if k and k - 1 not in unchanged else start, end))
    return tuple(runs)


def _fact_flags(a: Sentence, b: Sentence, names: Container[str]) -> Iterator[Flag]:
    old, new = list(_facts(a, b, names)), list(_facts(b, a, names))
    for kind in ("negation", "number", "name"):
        lost, gained = _lacking(kind, old, new, b), _lacking(kind, new, old, a)
        if kind == "negation" and len(lost) == len(gained):  # "not" for "never"
            continue
        if lost or gained:
            yield Flag(kind, ", ".join(lost), ", ".join(gained))


def _lacking(
    kind: str, own: list[tuple[str, str, str]], others: list[tuple[str, str, str]], other: Sentence
) -> list[str]:
    """A name may be repeated or not, and may open the other sentence."""
    left, found = Counter(key for k, key, _ in others if k == kind), []
    for k, key, written in own:
        if k == kind and not (kind == "name" and key in other.words.spellings):
            left[key] -= 1
            if left[key] < 0:
                found.append(written)
    return found


def _facts(
    side: Sentence, other: Sentence, names: Container[str]
) -> Iterator[tuple[str, str, str]]:
    """Each one's kind, its form for comparing, and how it is written."""
    assert side.split.spans is not None
    spelt, shouted = side.words.spellings, side.text.isupper() or side.text.istitle()
    for k, (token, word) in enumerate(zip(side.split.tokens, spelt, strict=True)):
        negated = _NEGATED.fullmatch(word)
        if word == "t" and k and spelt[k - 1].endswith("n"):
            yield "negation", "not", side.written(k - 1, k)
        elif word in NOT or word in NEGATIONS:
            yield "negation", "not" if word in NOT else word, token
        elif negated and negated[1] in other.words.spellings and negated[1] not in spelt:
            yield "negation", word, token
        elif word in NUMERALS or any(map(str.isdigit, word)) or _SIGN.search(word):
            plain = word.replace(",", "") if _THOUSANDS.fullmatch(word) else word
            yield "number", _DIGITS.get(word, plain), token
        elif token[0].isupper() and word != "i" and not (shouted and len(spelt) > 3):
            opens = not k or side.text[: side.split.spans[k, 0]].rstrip()[-1] in '.!?:"“‘'
            if not opens or (word not in function_words("en") and (word in names or is_name(word))):
                yield "name", word, token
