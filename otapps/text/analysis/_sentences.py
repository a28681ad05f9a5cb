"""Sentence boundaries, found from punctuation and layout alone.

`sentence_spans` cuts a whole text into sentences. It knows abbreviations, list items and wrapped
lines. `sentence_breaks` looks at punctuation only, so it can start anywhere in a long text; it
suits a caller that just wants a good place to cut.
"""

import re
from collections.abc import Iterator

#: Marks that end a sentence if a space follows.
_STOPS = ".!?…"
#: Marks that end a sentence in scripts without spaces.
_FULL_WIDTH_STOPS = "。！？"
#: Marks that may stand between a stop and the space after it.
_CLOSERS = "\"'”’)"

_BREAK = re.compile(rf"[{_STOPS}][{_CLOSERS}]*\s|[{_FULL_WIDTH_STOPS}]|\n")
_BREAK_AND_SPACE = re.compile(rf"(?:{_BREAK.pattern})\s*")
#: What may end a sentence, by the fuller rules. It adds the Arabic and Indian stops.
_POSSIBLE_END = re.compile(
    rf"[{_STOPS}؟।]+[{_CLOSERS}»\]]*(?=\s)|[{_FULL_WIDTH_STOPS}]+[”’」』）]*|\n"
)

_LIST_ITEM_START = re.compile(r"\s*(?:[-*•#>|]|\(?\w{1,2}[.)]\s)")
_ITEM_NUMBER = re.compile(r"[\s#*(]*(?:\d+(?:\.\d+)*|[A-Za-z]|[ivxIVX]+)\.")
_INITIALS = re.compile(r"(?:[^\W\d]\.)+[^\W\d]|[A-Z]")
_LAST_WORD = re.compile(r"[\w.]*$")
_WORD_CHARACTER = re.compile(r"\w")

_ABBREVIATION_LIST = (
    "mr mrs ms dr prof st mt sr jr gen gov sen rep rev lt col sgt capt vs cf fig eq art sec vol "
    "approx ca nr bzw vgl mme mlle sra"
)
_ABBREVIATIONS = frozenset(_ABBREVIATION_LIST.split())
_BEFORE_NUMBER_LIST = "no nos p pp jan feb mar apr jun jul aug sep sept oct nov dec"
#: These are abbreviations only if a number follows.
_ABBREVIATIONS_BEFORE_NUMBER = frozenset(_BEFORE_NUMBER_LIST.split())
#: In a text that is all in lower case, a word of up to this length may be an abbreviation.
_MAX_ABBREVIATION_LENGTH = 3

#: A line of fewer characters was ended on purpose, and not by wrapping.
_MIN_WRAPPED_LINE = 48
#: So was a line of more characters than this.
_MAX_WRAPPED_LINE = 130
#: A sentence of more characters is cut at a space. Some texts have no punctuation.
_MAX_SENTENCE_LENGTH = 1500
#: The characters before and after a possible end that are looked at.
_LOOK_BEHIND = 12
_LOOK_AHEAD = 40


def sentence_breaks(text: str, start: int, end: int, *, skip_space: bool) -> Iterator[int]:
    """Yield the offset after each line end, and each stop and its space, in ``text[start:end]``.

    With `skip_space`, the offset is past any further white space, where the next sentence starts.
    """
    pattern = _BREAK_AND_SPACE if skip_space else _BREAK
    return (match.end() for match in pattern.finditer(text, start, end))


def sentence_spans(text: str) -> list[tuple[int, int]]:
    """Return the start and end of each sentence. Together they hold everything but white space."""
    spans: list[tuple[int, int]] = []
    for start, end in _stretches(text):
        stretch = text[start:end]
        sentence = stretch.strip()
        if not sentence:
            continue
        start += len(stretch) - len(stretch.lstrip())
        end = start + len(sentence)
        on_same_line = bool(spans) and "\n" not in text[spans[-1][1] : start]
        if on_same_line and not _WORD_CHARACTER.search(sentence):
            start, _ = spans.pop()  # stray punctuation joins the sentence before it
        spans.append((start, end))
    return spans


def _stretches(text: str) -> Iterator[tuple[int, int]]:
    """Yield the spans between sentence ends, cutting any that is too long, at a space if it can."""
    start = 0
    for end in [*_sentence_ends(text), len(text)]:
        while end - start > _MAX_SENTENCE_LENGTH:
            limit = start + _MAX_SENTENCE_LENGTH
            space = text.rfind(" ", start + 1, limit)
            cut = space + 1 if space >= 0 else limit
            yield start, cut
            start = cut
        yield start, end
        start = end


def _sentence_ends(text: str) -> Iterator[int]:
    """Yield the offset after each punctuation mark or line end that ends a sentence."""
    line_start = 0
    sentence_start = 0
    for match in _POSSIBLE_END.finditer(text):
        start, end = match.span()
        following = text[end : end + _LOOK_AHEAD]
        if match[0] == "\n":
            ends_sentence = _line_end_ends_sentence(start - line_start, following)
            line_start = end
        else:
            preceding = text[max(sentence_start, start - _LOOK_BEHIND) : end]
            ends_sentence = _mark_ends_sentence(preceding, match[0], following.lstrip())
        if ends_sentence:
            sentence_start = end
            yield end


def _line_end_ends_sentence(line_length: int, following: str) -> bool:
    """Return whether a line of this length ends a sentence, given the text that follows it."""
    next_line = following.partition("\n")[0]
    if not next_line.strip() or _LIST_ITEM_START.match(following):
        return True
    if _MIN_WRAPPED_LINE <= line_length <= _MAX_WRAPPED_LINE:
        return False
    is_blank = line_length < 2  # it may hold a carriage return
    return is_blank or not following.lstrip()[:1].islower()


def _mark_ends_sentence(preceding: str, mark: str, following: str) -> bool:
    """Return whether punctuation ends a sentence. `preceding` is the text up to and including it.

    A full stop may end an abbreviation, an initial or an item's number instead.
    """
    lower_case_follows = following[:1].islower()
    if mark != ".":
        return mark[0] in _FULL_WIDTH_STOPS or not lower_case_follows
    word = _LAST_WORD.findall(preceding[:-1])[0]
    if _ITEM_NUMBER.fullmatch(preceding) or word.lower() in _ABBREVIATIONS:
        return False
    if word.lower() in _ABBREVIATIONS_BEFORE_NUMBER and following[:1].isdigit():
        return False
    if _INITIALS.fullmatch(word):
        return False
    if not lower_case_follows:
        return True
    return preceding.islower() and len(word) > _MAX_ABBREVIATION_LENGTH
