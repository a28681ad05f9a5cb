"""Where a text's sentences are, by punctuation and layout alone."""

import re
from collections.abc import Iterator

_END = re.compile(r"""[.!?…؟।]+["'”’»)\]]*(?=\s)|[。！？]+[”’」』）]*|\n""")
_ITEM = re.compile(r"\s*(?:[-*•#>|]|\(?\w{1,2}[.)]\s)")
_NUMBERING = re.compile(r"[\s#*(]*(?:\d+(?:\.\d+)*|[A-Za-z]|[ivxIVX]+)\.")
_WORD_BEFORE = re.compile(r"[\w.]*$")
_WORD = re.compile(r"\w")
_TITLES = (
    "mr mrs ms dr prof st mt sr jr gen gov sen rep rev lt col sgt capt vs cf fig eq art sec vol "
    "approx ca nr bzw vgl mme mlle sra"
)
_BEFORE_NUMBERS = "no nos p pp jan feb mar apr jun jul aug sep sept oct nov dec"
_ABBREVIATIONS, _COUNTED = frozenset(_TITLES.split()), frozenset(_BEFORE_NUMBERS.split())
_FULL_LINE = 48  # characters; a shorter line was ended on purpose, and not by wrapping
_WIDEST_WRAP = 130
_LONGEST = 1500  # characters; text with no punctuation is cut here, at a space


def sentence_spans(text: str) -> list[tuple[int, int]]:
    """They hold everything but white space."""
    spans, start = list[tuple[int, int]](), 0
    for end in [*_ends(text), len(text)]:
        while start < end:
            stop = end
            if end - start > _LONGEST:
                stop = text.rfind(" ", start + 1, start + _LONGEST) + 1 or start + _LONGEST
            if body := (part := text[start:stop]).strip():
                first = start + len(part) - len(part.lstrip())
                stray = spans and "\n" not in text[spans[-1][1] : first] and not _WORD.search(body)
                spans.append((spans.pop()[0] if stray else first, first + len(body)))
            start = stop
    return spans


def _ends(text: str) -> Iterator[int]:
    line = sentence = 0
    for found in _END.finditer(text):
        start, end = found.span()
        following = text[end : end + 40]
        if found[0] == "\n":
            blank = not following.partition("\n")[0].strip()
            unwrapped = not _FULL_LINE <= start - line <= _WIDEST_WRAP
            new = unwrapped and (start - line < 2 or not following.lstrip()[:1].islower())
            ends, line = blank or new or bool(_ITEM.match(following)), end
        else:
            ends = _closes(text[max(sentence, start - 12) : end], found[0], following.lstrip())
        if ends:
            sentence = end
            yield end


def _closes(before: str, mark: str, following: str) -> bool:
    """A full stop may end an abbreviation, an initial or an item's number instead."""
    if mark != ".":
        return mark[0] in "。！？" or not following[:1].islower()
    word = _WORD_BEFORE.findall(before[:-1])[0]
    if _NUMBERING.fullmatch(before) or word.lower() in _ABBREVIATIONS:
        return False
    if word.lower() in _COUNTED and following[:1].isdigit():
        return False
    if re.fullmatch(r"(?:[^\W\d]\.)+[^\W\d]|[A-Z]", word):
        return False
    return not following[:1].islower() or (before.islower() and len(word) > 3)
