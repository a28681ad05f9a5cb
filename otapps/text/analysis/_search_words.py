"""The words of a text, for finding. They do not depend on its language, or on any mover."""

import itertools
import re
import unicodedata
from collections.abc import Iterator
from typing import TypeAlias

from ._patterns import plain_parts, token_pattern, with_hyphens
from ._tokenizer import fold

_NAME_WITH_SIGNS = re.compile(r"[a-z](\+\+|#)")


#: A word in lower case, and its start and end in the text.
Word: TypeAlias = tuple[str, int, int]


def forms(text: str) -> list[str]:
    """Those of `locate_words`, more quickly."""
    if (
        text.isascii()
        and "".join(found := token_pattern(True, True).findall(text.lower())).isalnum()
    ):
        return found
    return [form for form, _, _ in locate_words(text)]


def locate_words(text: str) -> list[Word]:
    """A date or a signed number is followed by its parts, so that "2024" finds "2024-03-05"."""
    found: list[Word] = []
    for match in token_pattern(text.isascii(), True, True).finditer(text):
        token, (start, end) = match[0], match.span()
        if token.isalnum() and token.isascii():
            found.append((token.lower(), start, end))
        elif match.lastgroup == "run":
            found += _characters_and_pairs(token, start)
        else:
            form = fold(with_hyphens(token).replace("\xad", ""))
            found.append((form, start, end))
            whole = form.isalnum() or "\xad" in token or _NAME_WITH_SIGNS.fullmatch(form)
            parts = [] if whole else plain_parts(token)
            if [m[0] for m in parts] != [token]:
                found += ((fold(m[0]), start + m.start(), start + m.end()) for m in parts)
    return found


def _characters_and_pairs(run: str, at: int) -> Iterator[Word]:
    """Where words have no spaces, every two characters may be one."""
    if run.isalpha() and unicodedata.is_normalized("NFKC", run):
        letters = folded = list(run)
    else:
        import regex

        letters = regex.findall(r"\X", run)
        folded = list(map(fold, letters))
    places = list(itertools.accumulate(map(len, letters), initial=at))
    for k, form in enumerate(folded):
        if k:
            yield folded[k - 1] + form, places[k - 1], places[k + 1]
        yield form, places[k], places[k + 1]
