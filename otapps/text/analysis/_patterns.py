"""The regular expressions that match tokens.

Each comes in two forms: one from the standard library's `re` for ASCII text, which is quicker, and
one from the `regex` package for any text. `re` would not do for the second, since its word class
leaves out combining marks, which cuts Hindi or Thai words apart.

No match of `token_pattern` reads across white space, so the pieces between spaces can be cut
one by one. `_pieces` relies on that.
"""

import functools
import re
from typing import TypeAlias

#: A token, and its start and end in the text. It is a plain tuple since one is made for each word.
LocatedToken: TypeAlias = tuple[str, int, int]

#: Punctuation that changes no token by standing at the start of a piece between spaces.
OPENERS = "([\"'"
#: Punctuation that changes no token by standing at the end of such a piece.
CLOSERS = ")]\"'.,;:!?"
#: The name of the group that matches a run of a script without spaces.
UNSPACED_RUN = "run"

_ASCII_ALPHANUMERIC = "[A-Za-z0-9]"
#: Letters, digits, combining marks and zero-width joiners, as the inside of a character class.
_WORD_CHARACTERS = r"\p{L}\p{N}\p{M}\u200c\u200d"
#: Scripts that put no spaces between words, or that glue particles on.
_UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}ーｰ\p{Hangul}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}"

#: One character of an emoji. The range that is left out holds "©" and the bullets.
_PICTURE = r"[[\p{Extended_Pictographic}--[\x00-\u25ff]]\p{Emoji_Presentation}]"
_FLAG = r"\p{Regional_Indicator}{2}"
_EMOJI = rf"{_FLAG}|{_PICTURE}(?:\p{{Emoji_Modifier}}|\ufe0f?\u200d{_PICTURE})*"

#: "<", ">", "<=", ">=" or "+" as a word by itself.
_LONE_OPERATOR = rf"(?<![^\s{re.escape(OPENERS)}])(?:[<>]=?|\+)(?![^\s{re.escape(CLOSERS)}])"
#: The start of "<5" or ">=0.5", but not the end of an arrow.
_COMPARISON_WITH_NUMBER = r"(?<![<>=\-])[<>]=?(?=[\-.]?\d)"


@functools.cache
def token_pattern(ascii_only: bool, symbols: bool, unspaced_runs: bool = False) -> re.Pattern[str]:
    """Compile the pattern for words and numbers, which skips punctuation.

    With `symbols` it also matches signs, currencies and emoji, and keeps a date or a signed number
    whole. Each Chinese character is a match by itself. With `unspaced_runs`, a whole run of any
    script without spaces is one match instead, in the group `UNSPACED_RUN`.
    """
    if ascii_only:
        if symbols:
            return re.compile(_word_or_symbol(_ASCII_ALPHANUMERIC, _ASCII_ALPHANUMERIC, r"\$"))
        return re.compile(_plain_word(_ASCII_ALPHANUMERIC, _ASCII_ALPHANUMERIC))

    if unspaced_runs:
        scripts = _UNSPACED
        unspaced = rf"(?P<{UNSPACED_RUN}>(?:[[{scripts}]&&[\p{{L}}\p{{N}}]][\p{{M}}ﾞﾟ]*)+)"
        inner_characters = _WORD_CHARACTERS + r"\xad"  # such a text still has its soft hyphens
    else:
        scripts = r"\p{Han}"
        unspaced = scripts
        inner_characters = _WORD_CHARACTERS
    first = rf"[[\p{{L}}\p{{N}}]--[{scripts}]]"
    rest = rf"[[{inner_characters}]--[{scripts}]]"
    if symbols:
        return _compile_unicode(
            _word_or_symbol(first, rest, r"\p{Sc}"), unspaced, "[≤≥≠±‰°％]", _EMOJI
        )
    return _compile_unicode(_plain_word(first, rest), unspaced)


@functools.cache
def punctuated_pattern(ascii_only: bool) -> re.Pattern[str]:
    """Compile the pattern for the words of a lower-case text, and the punctuation that parts them.

    A run of Chinese characters, of katakana or of hiragana is one word.
    """
    name_suffix = r"(?:\+\+|(?<=\b[a-z])#)?"  # as in "c++" and "c#"
    punctuation = r"[^\s\w-]|\n\n"
    if ascii_only:
        return re.compile(f"[a-z0-9]+{name_suffix}|{punctuation}")
    letter = rf"[[{_WORD_CHARACTERS}]--[\p{{Han}}\p{{Hiragana}}\p{{Katakana}}ー]]"
    script_runs = r"[\p{Han}々]+|[\p{Katakana}ー]+|\p{Hiragana}+"
    return _compile_unicode(f"{letter}+{name_suffix}", script_runs, punctuation)


def plain_parts(token: str, start: int = 0) -> list[LocatedToken]:
    """Return the words and numbers within a token that begins at `start`, without its symbols."""
    matches = token_pattern(token.isascii(), False).finditer(token)
    return [(match[0], start + match.start(), start + match.end()) for match in matches]


def has_symbol(token: str) -> bool:
    """Return whether a token has a symbol, which the pattern without symbols would lose."""
    if token.isalnum():
        return False
    return token_pattern(token.isascii(), False).findall(token) != [token]


def _plain_word(first: str, rest: str) -> str:
    """Return the pattern of a word, joined across underscores and the separators in a number.

    `first` and `rest` are the character classes of its first character and of the others.
    """
    run = f"{first}{rest}*"
    joint = r"(?:_+|(?<=\d)[.,](?=\d))"
    return f"{run}(?:{joint}{run})*"


def _word_or_symbol(first: str, rest: str, currency: str) -> str:
    """Return the pattern of a word with its signs, a currency, a per cent sign or a comparison.

    `first` and `rest` are the character classes of a word's first character and of the others.
    """
    run = f"{first}{rest}*"
    sign = rf"(?<!{first})(?<![)\]%+\-−–])[+\-−–](?={currency}?\.?\d)"  # as in "-5" and "-$5"
    leading_point = rf"(?<!{first})(?<!\.)\.(?=\d)"  # as in ".5"
    joint = r"(?:_+|(?<=\d)[.,:/\-–](?=\d))"  # as in "a_b", "1,000", "9:30" and dates
    suffix = rf"\+\+|(?:\+|(?<=\b[A-Za-z])#)(?!{first}|[+#])"  # as in "C++", "18+" and "C#"
    word = rf"(?:{sign})?(?:{leading_point})?{run}(?:{joint}{run})*(?:{suffix})?"
    common_word = "[A-Za-z]++(?=[.,]? )"  # most words, and found in a third of the time
    signed_currency = f"(?:{sign})?{currency}"
    return "|".join(
        [common_word, word, signed_currency, "%", _LONE_OPERATOR, _COMPARISON_WITH_NUMBER]
    )


def _compile_unicode(*alternatives: str) -> re.Pattern[str]:
    """Compile alternatives that use Unicode properties and set operations. The first one wins."""
    import regex

    return regex.compile("|".join(alternatives), regex.V1)
