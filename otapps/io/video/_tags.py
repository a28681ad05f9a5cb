"""Carrying a video's tags and chapters into the output."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from ._timing import as_fraction

_MILLISECOND = Fraction(1, 1000)


def valid_tags(tags: Mapping[str, str]) -> dict[str, str]:
    """Return tags as valid Unicode. From version 19, PyAV keeps stray bytes as surrogates."""
    return {_valid_text(name): _valid_text(value) for name, value in tags.items()}


def copy_chapters(source: Any, target: Any, start: Fraction) -> None:
    """Give the output the source's chapters, `start` seconds earlier."""
    chapters = []
    for number, chapter in enumerate(source.chapters(), 1):
        time_base = as_fraction(chapter["time_base"])
        begin, end = (max(chapter[key] * time_base - start, 0) for key in ("start", "end"))
        chapters.append(
            {
                "id": number,
                "start": round(begin / _MILLISECOND),
                "end": round(max(begin, end) / _MILLISECOND),
                "time_base": _MILLISECOND,
                "metadata": valid_tags(chapter["metadata"]),
            }
        )
    target.set_chapters(chapters)


def _valid_text(text: str) -> str:
    """Replace the bytes that were not UTF-8 with U+FFFD."""
    return text.encode(errors="surrogateescape").decode(errors="replace")
