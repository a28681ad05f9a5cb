"""What a token looks like. No rule reads across white space, so pieces can be split alone."""

import functools
import re
from typing import Any

#: Scripts that put no spaces between words, or that glue particles on.
UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}ーｰ\p{Hangul}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}"
_PICTURE = r"[[\p{Extended_Pictographic}--[\x00-\u25ff]]\p{Emoji_Presentation}]"  # no © or bullet
_EMOJI = (
    rf"\p{{Regional_Indicator}}{{2}}|{_PICTURE}(?:\p{{Emoji_Modifier}}|\ufe0f?\u200d{_PICTURE})*"
)
#: Punctuation that changes no token by standing at the start of a piece, or at its end.
OPENERS, CLOSERS = "([\"'", ")]\"'.,;:!?"
_ALONE = rf"(?<![^\s{re.escape(OPENERS)}])(?:[<>]=?|\+)(?![^\s{re.escape(CLOSERS)}])"
_RELATION = rf"{_ALONE}|(?<![<>=\-])[<>]=?(?=[\-.]?\d)"


def _word(start: str, rest: str, currency: str, symbols: bool) -> str:
    run = f"{start}{rest}*"
    if not symbols:  # joined across underscores, and across the separators inside a number
        return rf"{run}(?:(?:_+|(?<=\d)[.,](?=\d)){run})*"
    sign = rf"(?<!{start})(?<![)\]%+\-−–])[+\-−–](?={currency}?\.?\d)"
    point = rf"(?<!{start})(?<!\.)\.(?=\d)"
    joint = r"(?:_+|(?<=\d)[.,:/\-–](?=\d))"
    suffix = rf"\+\+|(?:\+|(?<=\b[A-Za-z])#)(?!{start}|[+#])"
    word = rf"(?:{sign})?(?:{point})?{run}(?:{joint}{run})*(?:{suffix})?"
    plain = "[A-Za-z]++(?=[.,]? )"  # most words, and found in a third of the time
    return rf"{plain}|{word}|(?:{sign})?{currency}|%|{_RELATION}"


@functools.cache
def token_pattern(ascii_only: bool, symbols: bool, whole_runs: bool = False) -> Any:
    """A Chinese character is a token, unless `whole_runs` makes one of each `UNSPACED` stretch."""
    if ascii_only:
        return re.compile(_word("[A-Za-z0-9]", "[A-Za-z0-9]", r"\$", symbols))
    # The standard library's \w leaves out combining marks, which cuts Hindi or Thai words apart.
    import regex

    apart, joiners = (UNSPACED, r"\xad") if whole_runs else (r"\p{Han}", "")
    start = rf"[[\p{{L}}\p{{N}}]--[{apart}]]"
    rest = rf"[[\p{{L}}\p{{N}}\p{{M}}\u200c\u200d{joiners}]--[{apart}]]"
    others = rf"(?P<run>(?:[[{apart}]&&[\p{{L}}\p{{N}}]][\p{{M}}ﾞﾟ]*)+)" if whole_runs else apart
    if symbols:
        others += f"|[≤≥≠±‰°％]|{_EMOJI}"
    return regex.compile(_word(start, rest, r"\p{Sc}", symbols) + "|" + others, regex.V1)


def plain_parts(token: str) -> list[re.Match[str]]:
    """The tokens within this one, by the rule without symbols."""
    return list(token_pattern(token.isascii(), False).finditer(token))


def with_hyphens(token: str) -> str:
    """A minus sign or an en dash, as it is typed on a keyboard."""
    return token if token.isascii() else token.replace("−", "-").replace("–", "-")
