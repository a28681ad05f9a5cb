"""Reading a column of dates, in whatever form a table gave them."""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import dateutil.parser

from .._messages import warn

_MISSING = ("", "none", "nan", "nat", "<na>", "na", "n/a", "null")
#: A year, with perhaps a month and a day. This and the next may be followed by a time.
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.](\d\d?)(?:[-/.](\d\d?))?)?(?:[T ]\d\d?:.*)?")
#: A day and a month, in either order, and then a year.
_YEAR_LAST = re.compile(
    r"(?P<first>\d\d?)(?P<separator>[-/.])(?P<second>\d\d?)(?P=separator)(?P<year>\d{4})"
    r"(?:,? \d\d?:.*)?"
)
_TIMESTAMP = re.compile(r"(?P<digits>\d{5}|\d{10}|\d{13})(\.\d+)?")


class _TimestampFormat(NamedTuple):
    """A way to write a date as a number: where it counts from, and its unit."""

    origin: datetime.datetime
    unit_seconds: float
    name: str


#: By the number of digits before the point.
_TIMESTAMP_FORMATS = {
    5: _TimestampFormat(datetime.datetime(1899, 12, 30), 86_400, "a spreadsheet's days"),
    10: _TimestampFormat(datetime.datetime(1970, 1, 1), 1, "Unix seconds"),
    13: _TimestampFormat(datetime.datetime(1970, 1, 1), 1e-3, "Unix milliseconds"),
}


def parse_dates(values: Iterable[Any]) -> list[datetime.date | None]:
    """Return each value as a date, or None if it is missing.

    The whole column decides whether days come before months. A value that cannot be read raises
    ValueError.
    """
    texts = [_as_text(value) for value in values]
    # In a column of months such as 2024.09, a 2024.1 is October, which lost its 0 as a number.
    if any(re.fullmatch(r"\d{4}\.0\d", text) for text in texts):
        texts = [re.sub(r"^(\d{4}\.1)$", r"\g<1>0", text) for text in texts]
    day_first = _is_day_first(texts)
    dates = [_parse_date(text, day_first) for text in texts]
    for text, date in zip(texts, dates, strict=True):
        timestamp_format = _timestamp_format(text)
        if timestamp_format is not None:
            warn(f"Numbers among the dates were read as {timestamp_format.name}: {text} is {date}.")
            break
    return dates


def _as_text(value: Any) -> str:
    """Return a value as text. The float 2024.0 is a year, and the float 2024.1 its October."""
    text = re.sub(r"^(\d{4})\.0$", r"\1", str(value).strip())
    if not isinstance(value, str) and re.fullmatch(r"\d{4}\.1", text):
        return f"{text}0"
    return text


def _is_day_first(texts: list[str]) -> bool:
    """Return whether dates such as 03/04/2024 have the day first, or raise if nothing settles it.

    A number over 12 must be a day, and dates with dots have the day first.
    """
    matches = [match for match in map(_YEAR_LAST.fullmatch, texts) if match]
    if any(int(match["first"]) > 12 or match["separator"] == "." for match in matches):
        return True
    if any(int(match["second"]) > 12 for match in matches):
        return False
    for match in matches:
        if int(match["first"]) != int(match["second"]):
            raise ValueError(
                f"The date {match[0]!r} could be day first or month first, and no other settles "
                "it. Write dates as YYYY-MM-DD."
            )
    return False


def _parse_date(text: str, day_first: bool) -> datetime.date | None:
    """Return the date in a text, or None if it marks a missing value. Raise if it is neither."""
    if text.lower() in _MISSING:
        return None
    with suppress(ValueError):
        return _parse_numeric_date(text, day_first)
    with suppress(ValueError, OverflowError):
        return _parse_worded_date(text)
    raise ValueError(f"{text[:40]!r} is not a date that can be read. Write dates as YYYY-MM-DD.")


def _parse_numeric_date(text: str, day_first: bool) -> datetime.date:
    """Read a timestamp, or a date that is written in digits. Raise ValueError if it is neither."""
    timestamp_format = _timestamp_format(text)
    if timestamp_format is not None:
        elapsed = datetime.timedelta(seconds=timestamp_format.unit_seconds * float(text))
        date = (timestamp_format.origin + elapsed).date()
        if date.year > datetime.date.today().year + 1:
            raise ValueError("It is more likely YYYYMMDDHH, or an id.")
        return date
    match = _YEAR_FIRST.fullmatch(text)
    if match:
        year, month, day = match.groups(default="1")
        return datetime.date(int(year), int(month), int(day))
    match = _YEAR_LAST.fullmatch(text)
    if match:
        day = match["first" if day_first else "second"]
        month = match["second" if day_first else "first"]
        return datetime.date(int(match["year"]), int(month), int(day))
    return datetime.datetime.fromisoformat(text).date()


def _parse_worded_date(text: str) -> datetime.date:
    """Read a date like "3 May 2024". Raise ValueError if it lacks a month's name or a year."""
    without_time = re.sub(r"\d\d?:.*|[-,.]", " ", text)
    # What a text leaves out is taken from a default, so two defaults show a missing year or month.
    first = dateutil.parser.parse(without_time, default=datetime.datetime(1, 1, 1))
    second = dateutil.parser.parse(without_time, default=datetime.datetime(2, 2, 1))
    has_name = re.search(r"[A-Za-z]{3}", without_time)
    has_full_year = re.search(r"\d{4}", without_time)
    if first != second or not has_name or not has_full_year:
        raise ValueError("It lacks a month's name or a year.")
    return first.date()


def _timestamp_format(text: str) -> _TimestampFormat | None:
    """Return the format of a text that has a timestamp's number of digits, and otherwise None."""
    match = _TIMESTAMP.fullmatch(text)
    return _TIMESTAMP_FORMATS[len(match["digits"])] if match else None
