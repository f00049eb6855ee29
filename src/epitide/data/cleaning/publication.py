"""Find the cycle of days on which a daily series is now published, and put it into words."""

import numpy as np

from epitide.arrays import Dates, Flags
from epitide.data.calendars import WEEK, PublicationDays
from epitide.data.cleaning.silences import cycle_lengths
from epitide.data.dates.periods import WEEKDAYS

_MONDAY = WEEKDAYS.index("Monday")
_EXACT_CYCLES = 3
_MOST_CYCLES = 6


def publication_cycle(dates: Dates, reported: Flags, carried: bool) -> tuple[bool, ...] | None:
    """Return the cycle that the last weeks follow, unless they have none or lack no day."""
    if reported.all():
        return None
    for length in cycle_lengths(np.flatnonzero(reported)):
        # A short cycle must hold for as many days as a week does.
        repeats = -(-WEEK // length)
        for count in (_EXACT_CYCLES, _MOST_CYCLES, *[2] * carried):
            days = min(count * repeats, reported.size // length) * length
            cycles = reported[reported.size - days :].reshape(-1, length)
            if len(cycles) >= min(count, _EXACT_CYCLES) * repeats and _is_regular(cycles):
                usual = cycles.mean(axis=0) > 0.5
                return tuple(np.roll(usual, int(dates[-days].astype(np.int64)) % length).tolist())
    return None


def describe(publication: PublicationDays) -> str:
    """Say on which days reports come, as in "on Mondays and Thursdays"."""
    cycle = publication.cycle
    if len(cycle) != WEEK:
        days = "" if sum(cycle) == 1 else f"on {sum(cycle)} of "
        return f"{days}every {len(cycle)} days"
    most = sum(cycle) > 4
    order = np.roll(np.arange(WEEK), -_MONDAY)
    *names, last = (f"{WEEKDAYS[day]}s" for day in order if cycle[day] != most)
    listed = f"{', '.join(names)} and {last}" if names else last
    return f"daily except on {listed}" if most else f"on {listed}"


def _is_regular(cycles: Flags) -> bool:
    usual = cycles.mean(axis=0) > 0.5
    silent, exceptions = np.count_nonzero(~usual), cycles != usual
    if not usual.any() or silent < (2 if len(cycles) == 2 else 1):
        return False
    # A holiday moves or drops a report now and then.
    allowed = min(len(cycles) - _EXACT_CYCLES, 2 * silent) if len(cycles) > _EXACT_CYCLES else 0
    return bool(exceptions.sum() <= allowed and exceptions[:, ~usual].sum(axis=0).max() <= 1)
