"""The changes that are made to a text before it is cut into tokens, or to a token afterwards."""

import html
import re
import unicodedata
from typing import Literal

import numpy as np

from ..._types import Integers

SOFT_HYPHEN = "\xad"

_HTML_TAG = re.compile(
    r"<(script|style)\b.{0,100000}?</\1>"  # these two go with their contents
    r"|</?[a-zA-Z][a-zA-Z0-9]*(?:\s[^<>]{0,999})?/?>",
    re.S,
)
_ADDRESS = re.compile(
    r"(?:https?://|www\.)[!-~]+"  # a link
    r"|(?<![\w.+-])[\w.+-]{0,64}@\w[\w.-]*"  # an e-mail address or a handle
    r"|\bRT\b"  # the mark of a retweet
)
_CHINESE_RUN = re.compile("[\u3400-\u9fff]+")


def fold(token: str) -> str:
    """Return a token in lower case, with ligatures and full-width forms spelled out."""
    if token.isascii():
        return token.lower()
    return unicodedata.normalize("NFKC", token).lower()


def with_ascii_hyphens(token: str) -> str:
    """Replace minus signs and en dashes by the hyphen that a keyboard has."""
    if token.isascii():
        return token
    return token.replace("−", "-").replace("–", "-")


def normalize_unicode(text: str, form: Literal["NFC", "NFKC"]) -> str:
    """Return a text in a Unicode normal form, without its soft hyphens."""
    return unicodedata.normalize(form, text.replace(SOFT_HYPHEN, ""))


def spans_before_nfc(text: str, spans: Integers) -> Integers:
    """Convert spans of ``normalize_unicode(text, "NFC")`` to spans of `text`, by whole graphemes.

    `spans` and the result have a row of start and end for each token.
    """
    graphemes = split_graphemes(text)
    normalized = (normalize_unicode(grapheme, "NFC") for grapheme in graphemes)
    original_offsets = np.cumsum([0, *map(len, graphemes)])
    normalized_offsets = np.cumsum([0, *map(len, normalized)])
    first = np.searchsorted(normalized_offsets, spans[:, 0], side="right") - 1
    past_last = np.searchsorted(normalized_offsets, spans[:, 1]).clip(max=len(graphemes))
    return np.column_stack([original_offsets[first], original_offsets[past_last]])


def split_graphemes(text: str) -> list[str]:
    """Return the characters of a text as a reader sees them, each with its combining marks."""
    import regex

    return regex.findall(r"\X", text)


def strip_markup(text: str) -> str:
    """Replace HTML tags, links, e-mail addresses and handles by a full stop, and decode entities.

    The full stop keeps the words on either side from being taken for a phrase.
    """
    if "&" in text:
        text = html.unescape(html.unescape(text))  # scraped text is often escaped twice
    if "<" in text:
        text = _HTML_TAG.sub(" . ", text)
    if not _may_hold_address(text):
        return text
    return " ".join(
        _ADDRESS.sub(" . ", piece) if _may_hold_address(piece) else piece
        for piece in text.split(" ")
    )


def _may_hold_address(text: str) -> bool:
    """Return False if `_ADDRESS` cannot match. That pattern is slow, and this test is quick."""
    return "@" in text or "://" in text or "www." in text or "RT" in text


def space_chinese_words(text: str) -> str:
    """Put spaces around each Chinese word, as jieba's dictionary finds them."""
    if not _CHINESE_RUN.search(text):
        return text
    import rjieba

    def spaced(run: re.Match[str]) -> str:
        return " " + " ".join(rjieba.cut(run[0])) + " "

    return _CHINESE_RUN.sub(spaced, text)
