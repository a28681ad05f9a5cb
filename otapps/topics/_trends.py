"""Topic shares over time."""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import dateutil.parser
import numpy as np
from numpy.typing import NDArray

from otapps_core.checks import require_choice
from otapps_core.pickling import Versioned

from .._messages import warn
from .._types import Floats

_PERIODS = {"year": 4, "month": 7, "day": 10}  # how much of an ISO date names each
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.](\d\d?)(?:[-/.](\d\d?))?)?(?:[T ]\d\d?:.*)?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})(?:,? \d\d?:.*)?")
_COUNT = re.compile(r"(\d{5}|\d{10}|\d{13})(\.\d+)?")
#: By a number's digits: where it counts from, its unit in seconds, and what that is called.
_CLOCKS = {
    5: (datetime.datetime(1899, 12, 30), 86_400, "a spreadsheet's days"),
    10: (datetime.datetime(1970, 1, 1), 1, "Unix seconds"),
    13: (datetime.datetime(1970, 1, 1), 1e-3, "Unix milliseconds"),
}


@dataclass(frozen=True, eq=False)
class Trends(Versioned):
    """The topics' proportions over time.

    Attributes
    ----------
    periods : list of str
        The years, months or days that have documents, in order.
    shares : array of shape (n_periods, n_topics)
        The mean topic proportions of each period's documents.
    counts : array of shape (n_periods,)
        How many documents each period has.

    Examples
    --------
    >>> Trends(["2024"], np.array([[0.25, 0.75]]), np.array([8])).shares.shape
    (1, 2)
    """

    periods: list[str]
    shares: Floats
    counts: NDArray[np.intp]


def parse_dates(values: Iterable[Any]) -> list[datetime.date | None]:
    """Dates, or None where one is missing. The whole column decides whether days come first."""
    texts = list(map(_as_text, values))
    if any(re.fullmatch(r"\d{4}\.0\d", text) for text in texts):  # as a number, 2024.10 is 2024.1
        texts = [re.sub(r"^(\d{4}\.1)$", r"\g<1>0", text) for text in texts]
    numeric = [match for match in map(_YEAR_LAST.fullmatch, texts) if match]
    day_first = any(int(m[1]) > 12 or m[2] == "." for m in numeric)
    unclear = [m[0] for m in numeric if int(m[1]) != int(m[3])]
    if unclear and not day_first and not any(int(m[3]) > 12 for m in numeric):
        raise ValueError(
            f"The date {unclear[0]!r} could be day first or month first, and no other settles it. "
            "Write dates as YYYY-MM-DD."
        )
    dates = [_parse(text, day_first) for text in texts]
    for text, date in zip(texts, dates, strict=True):
        if match := _COUNT.fullmatch(text):
            clock = _CLOCKS[len(match[1])][2]
            warn(f"Numbers among the dates were read as {clock}: {text} is {date}.")
            break
    return dates


def _as_text(value: Any) -> str:
    text = re.sub(r"^(\d{4})\.0$", r"\1", str(value).strip())
    return f"{text}0" if re.fullmatch(r"\d{4}\.1", text) and not isinstance(value, str) else text


def _parse(text: str, day_first: bool) -> datetime.date | None:
    if text.lower() in ("", "none", "nan", "nat", "<na>", "na", "n/a", "null"):
        return None
    with suppress(ValueError):
        if match := _COUNT.fullmatch(text):
            start, unit, _ = _CLOCKS[len(match[1])]
            date = (start + datetime.timedelta(seconds=unit * float(text))).date()
            if date.year > datetime.date.today().year + 1:  # more likely YYYYMMDDHH, or an id
                raise ValueError
            return date
        if match := _YEAR_FIRST.fullmatch(text):
            return datetime.date(*(int(part or 1) for part in match.groups()))
        if match := _YEAR_LAST.fullmatch(text):
            day, month = (match[1], match[3]) if day_first else (match[3], match[1])
            return datetime.date(int(match[4]), int(month), int(day))
        return datetime.datetime.fromisoformat(text).date()
    words = re.sub(r"\d\d?:.*|[-,.]", " ", text)  # without the time of day
    # What a text leaves out is taken from a default, so two defaults show a missing year or month.
    with suppress(ValueError, OverflowError):
        found = {dateutil.parser.parse(words, default=datetime.datetime(y, y, 1)) for y in (1, 2)}
        if len(found) == 1 and re.search(r"[A-Za-z]{3}", words) and re.search(r"\d{4}", words):
            return found.pop().date()
    raise ValueError(f"{text[:40]!r} is not a date that can be read. Write dates as YYYY-MM-DD.")


def trends(
    mixtures: Floats, usable: NDArray[np.bool_], dates: Iterable[Any], period: str
) -> Trends:
    require_choice(period, "period", ("auto", *_PERIODS))
    parsed = parse_dates(dates)
    if len(parsed) != len(mixtures):
        raise ValueError(
            f"There are {len(parsed)} dates for {len(mixtures)} documents. Give one each."
        )
    if missing := parsed.count(None):
        warn(f"{missing:,} documents have no date, and are left out of the trends.")
    dated = {k: date for k, date in enumerate(parsed) if date is not None and usable[k]}
    if not dated:
        raise ValueError("No document has both words and a date, so there is no trend to show.")
    if period == "auto":
        days = (max(dated.values()) - min(dated.values())).days
        period = "year" if days > 5 * 365 else "month" if days > 90 else "day"
    names = [date.isoformat()[: _PERIODS[period]] for date in dated.values()]
    periods, which, counts = np.unique(names, return_inverse=True, return_counts=True)
    shares = np.zeros((len(periods), mixtures.shape[1]))
    np.add.at(shares, which, mixtures[list(dated)])
    return Trends(periods.tolist(), shares / counts[:, None], counts)
