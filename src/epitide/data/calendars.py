"""The calendars on which reports come: every so many days, by the month, or on some weekdays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epitide.arrays import Dates, Flags, Integers

WEEK = 7  # days
# NumPy 2.5 deprecates adding a bare number to a date.
DAY = np.timedelta64(1, "D")

_DAYS_A_MONTH = 365.25 / 12


class CalendarMonths(int):
    """A period of whole months. As a number it is their usual length in days."""

    @property
    def months(self) -> int:
        return round(self / _DAYS_A_MONTH)


MONTH, QUARTER, YEAR = CalendarMonths(30), CalendarMonths(91), CalendarMonths(365)


def whole_months(count: int) -> CalendarMonths:
    return CalendarMonths(round(count * _DAYS_A_MONTH))


def periods_after(end: Any, count: ArrayLike, period: int) -> Any:
    """The last day of the period `count` periods after the one that ends on `end`."""
    if not isinstance(period, CalendarMonths):
        return end + np.asarray(count) * period
    months = np.asarray(end).astype("datetime64[M]") + np.asarray(count) * period.months
    return (months + np.timedelta64(1, "M")).astype("datetime64[D]") - DAY


def periods_until(end: np.datetime64, dates: Any, period: int) -> Any:
    """How many periods after the one that ends on `end` each date's own period comes."""
    if isinstance(period, CalendarMonths):
        apart = np.asarray(dates).astype("datetime64[M]") - end.astype("datetime64[M]")
        return -(-apart.astype(np.int64) // period.months)
    return -(-(dates - end).astype(np.int64) // period)


def period_name(period: int) -> str:
    if isinstance(period, CalendarMonths):
        return {1: "month", 3: "quarter", 12: "year"}.get(period.months, f"{period.months} months")
    return {1: "day", WEEK: "week"}.get(period, f"{period} days")


@dataclass(frozen=True)
class PublicationDays:
    """The days on which a series of days is now published, as a cycle from 1970-01-01.

    carried: whether a report also covers the days before it that have none.
    zeros: whether the file shows zero on those days, and not a blank or no row.
    """

    cycle: tuple[bool, ...]
    carried: bool = True
    zeros: bool = False

    def on(self, dates: Dates) -> Flags:
        return np.asarray(np.take(self.cycle, dates.astype(np.int64), mode="wrap"))

    def days_covered(self, dates: Dates) -> Integers:
        """For each date; 0 if nothing is published on it."""
        before = self.on(dates[:, None] - np.arange(1, len(self.cycle) + 1))
        return np.asarray(self.on(dates) * (1 + self.carried * before.argmax(axis=1)))
