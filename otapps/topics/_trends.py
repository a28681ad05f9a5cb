"""Mean topic proportions in groups of documents, and over time."""

import datetime
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from otapps_core.checks import require_choice
from otapps_core.pickling import Versioned

from .._messages import warn
from .._types import Floats
from ._dates import parse_dates

#: How many characters of an ISO date name each kind of period.
_PERIOD_LENGTHS = {"year": 4, "month": 7, "day": 10}
#: Dates that span more days than these are grouped by year, or by month. Lower limits would leave a
#: chart with very few points.
_MAX_DAYS_BY_MONTH = 5 * 365
_MAX_DAYS_BY_DAY = 90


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


def compute_trends(
    proportions: Floats, usable: NDArray[np.bool_], dates: Iterable[Any], period: str
) -> Trends:
    """Average the usable documents' topic proportions in each period. Undated ones are left out."""
    require_choice(period, "period", ("auto", *_PERIOD_LENGTHS))
    parsed = parse_dates(dates)
    if len(parsed) != len(proportions):
        raise ValueError(
            f"There are {len(parsed)} dates for {len(proportions)} documents. Give one each."
        )
    n_undated = parsed.count(None)
    if n_undated:
        warn(f"{n_undated:,} documents have no date, and are left out of the trends.")
    date_of = {row: date for row, date in enumerate(parsed) if date is not None and usable[row]}
    if not date_of:
        raise ValueError("No document has both words and a date, so there is no trend to show.")
    if period == "auto":
        period = _choose_period(date_of.values())
    labels = [date.isoformat()[: _PERIOD_LENGTHS[period]] for date in date_of.values()]
    periods, means, counts = mean_by_label(proportions[list(date_of)], labels)
    return Trends(periods, means, counts)


def mean_by_label(proportions: Floats, labels: Any) -> tuple[list[str], Floats, NDArray[np.intp]]:
    """Return the distinct labels in order, the mean of each one's rows, and how many those are."""
    distinct, label_ids, counts = np.unique(labels, return_inverse=True, return_counts=True)
    sums = np.zeros((len(distinct), proportions.shape[1]))
    np.add.at(sums, label_ids, proportions)
    return distinct.tolist(), sums / counts[:, None], counts


def _choose_period(dates: Collection[datetime.date]) -> str:
    """Return the kind of period that suits the span of these dates."""
    n_days = (max(dates) - min(dates)).days
    if n_days > _MAX_DAYS_BY_MONTH:
        return "year"
    if n_days > _MAX_DAYS_BY_DAY:
        return "month"
    return "day"
