"""Warnings, and the wording that errors share."""

import math
import numbers
import sys
import warnings
from collections.abc import Callable, Collection, Sequence
from types import FrameType


class EmptyDocumentWarning(UserWarning):
    """A document has no usable word, so it is at ``inf`` from everything and matches nothing.

    >>> import warnings
    >>> warnings.filterwarnings("ignore", category=EmptyDocumentWarning)
    """


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the first caller outside this package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "otapps":
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def some(items: Sequence[object], most: int = 5, show: Callable[[object], str] = repr) -> str:
    """The first few items, for a message."""
    shown = ", ".join(map(show, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def require_choice(value: object, name: str, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name}={value!r} is not known. Use {', '.join(map(repr, choices))}.")


def require_count(value: object, name: str, least: int = 1) -> None:
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name}={value!r} must be a whole number, {least} or more.")


def require_amount(value: object, name: str) -> None:
    if not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
        raise ValueError(f"{name}={value!r} must be a finite number, 0 or more.")


def require_positive(value: object, name: str) -> None:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name}={value!r} must be a finite number above 0.")


def require_share(value: object, name: str) -> None:
    if not isinstance(value, numbers.Real) or not 0 <= float(value) <= 1:
        raise ValueError(f"{name}={value!r} must be a number from 0 to 1.")
