"""Warnings, and the wording that errors share."""

import sys
import warnings
from collections.abc import Callable, Sequence
from types import FrameType


class EmptyDocumentWarning(UserWarning):
    """A document has no usable word, so it is at ``inf`` from everything and matches nothing.

    >>> import warnings
    >>> warnings.filterwarnings("ignore", category=EmptyDocumentWarning)
    """


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning, and attribute it to the first caller outside this package."""
    stack_level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and _package_of(frame) == "otapps":
        stack_level += 1
        frame = frame.f_back
    warnings.warn(message, category, stacklevel=stack_level)


def _package_of(frame: FrameType) -> str:
    """Return the name of the top-level package whose code a stack frame runs."""
    module_name = frame.f_globals.get("__name__", "")
    return module_name.partition(".")[0]


def some(items: Sequence[object], most: int = 5, show: Callable[[object], str] = repr) -> str:
    """List the first `most` items for a message, and count the rest.

    >>> some(["a", "b", "c", "d"], 2)
    "'a', 'b' and 2 more"
    """
    shown = ", ".join(map(show, items[:most]))
    if len(items) <= most:
        return shown
    return f"{shown} and {len(items) - most:,} more"
