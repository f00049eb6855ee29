"""Find the zeros of a daily series that stand for days on which nothing is published.

Adding a zero to the next report never loses a case, so chance is all that has to be ruled out.
"""

import numpy as np

from epitide.arrays import Flags, Floats, Integers
from epitide.data.calendars import WEEK

# The log of the odds against a run of zeros, in a series of `_SHORT` days.
_BEYOND_CHANCE = 6.0
_SHORT = 60
_OTHER_CYCLE = 3.0
_LONGEST_CYCLE = 31
_DAYS_MOVED = 2


def cycle_lengths(reports: Integers) -> list[int]:
    """Return the cycles to try: the week, and the commonest step between the last reports."""
    steps = np.diff(reports)
    steps = steps[(steps > 1) & (steps <= _LONGEST_CYCLE)][-20:]
    return list(dict.fromkeys([WEEK, int(np.bincount(steps).argmax()) if steps.size else WEEK]))


def habitual_zeros(counts: Floats) -> Flags:
    """Flag the zeros that come at the same point of a cycle too often for chance."""
    flagged = np.zeros(counts.size, dtype=bool)
    if np.count_nonzero(counts == 0) >= 2:
        for cycle in cycle_lengths(np.flatnonzero(counts > 0)):
            if counts.size > cycle:
                flagged |= _in_cycle(counts, cycle)
    return flagged


def _in_cycle(counts: Floats, cycle: int) -> Flags:
    zero = counts == 0
    runs = _runs(counts > 0, cycle)
    # Counts as scattered as a geometric distribution are zero with probability 1 / (1 + mean).
    evidence = np.bincount(runs, zero * np.log1p(_mean_around(counts, cycle)))
    needed = _BEYOND_CHANCE + np.log(max(counts.size / _SHORT, 1)) + _OTHER_CYCLE * (cycle != WEEK)
    is_habit = (evidence > needed) & (np.bincount(runs, zero) >= 2)
    if not is_habit.any():
        return np.zeros(counts.size, dtype=bool)
    # One report on an unusual day does not end a habit.
    flagged = is_habit[runs] & zero
    is_habit[runs[zero & (_shifted(flagged, 2 * cycle) | _shifted(flagged, -2 * cycle))]] = True
    flagged = is_habit[runs] & zero
    unusual = (counts > 0) & (_shifted(flagged, cycle) | _shifted(flagged, -cycle))
    for days in range(1, min(_DAYS_MOVED + 1, cycle)):
        # The report came a little late or early, and so its usual day shows zero.
        flagged |= zero & (_shifted(unusual, -days) | _shifted(unusual, days))
    return np.asarray(flagged)


def _runs(breaks: Flags, cycle: int) -> Integers:
    """Number the days so that those a cycle apart share a number unless a break is between."""
    rows = -(-breaks.size // cycle) + 1
    padded = np.ones(rows * cycle, dtype=bool)
    padded[: breaks.size] = breaks
    numbers = np.cumsum(padded.reshape(rows, cycle).T).reshape(cycle, rows).T
    return np.asarray(numbers.ravel()[: breaks.size])


def _mean_around(counts: Floats, cycle: int) -> Floats:
    """The lesser of the means of the cycles before and after: zeros beside an outbreak are real."""
    sums = np.zeros(counts.size + 1)
    np.fmax(counts, 0).cumsum(out=sums[1:])
    around = np.full(counts.size + cycle + 1, np.nan)
    around[cycle:-cycle] = sums[cycle:] - sums[:-cycle]
    return np.asarray(np.fmax(np.fmin(around[: counts.size], around[cycle + 1 :]), 0) / cycle)


def _shifted(flags: Flags, days: int) -> Flags:
    """Move flags to later days, or to earlier ones if `days` is negative."""
    none = np.zeros(abs(days), dtype=bool)
    return np.append(none, flags)[: flags.size] if days > 0 else np.append(flags, none)[-days:]
