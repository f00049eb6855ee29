"""Decide whether the days without a value in a daily series are counted in the next report.

If they are, a report grows with the gap before it. The readings are compared by how well each
count is then predicted by its neighbours.
"""

from itertools import product

import numpy as np

from epitide.arrays import Flags, Floats, Integers
from epitide.data.calendars import WEEK
from epitide.data.cleaning.noise import neighbours_rate, robust_log_likelihoods

# Log odds before the counts are seen: that habitual gaps are carried and others are not, and that
# one report is like the rest of its class.
_HABIT_IS_CARRIED = 2.0
_OTHERS_ARE_MISSING = 4.0
_LIKE_ITS_CLASS = 8.0
_NO_REPORT_IS_LOST = 2.0
_WEEKS_AROUND = np.array([-4, -3, -2, -1, 1, 2, 3, 4])
_FEWEST_REPORTS = 4


def days_carried(days: Integers, counts: Floats) -> Integers:
    """Return the number of days that each report covers. The first is given one."""
    steps = np.diff(days, prepend=days[0] - 1)
    if days.size < _FEWEST_REPORTS or steps.max() == 1:
        return np.ones(days.size, np.int64)
    same_weekday = _steps_on_the_same_weekday(days, steps)
    habitual = _are_habitual(steps, same_weekday)
    usual = _usual_steps(steps, same_weekday)
    is_break = steps > 2 * max(WEEK, np.median(steps))
    likely = np.where(is_break | (steps >= 2 * usual) & (usual > 2), usual, steps)
    readings = list(product((False, True), repeat=2))
    spans = [np.where(np.where(habitual, *carried), likely, 1) for carried in readings]
    fits = [_fits(counts, each, each) for each in spans]
    # Each count is used twice: to be predicted, and to predict its neighbours.
    scores = [
        fit.sum(axis=1).max() / 2 + _HABIT_IS_CARRIED * habits - _OTHERS_ARE_MISSING * others
        for fit, (habits, others) in zip(fits, readings, strict=True)
    ]
    best = int(np.argmax(scores))
    dispersion, is_carried = fits[best].sum(axis=1).argmax(), np.where(habitual, *readings[best])
    choices = np.array([np.ones_like(steps), usual, steps])
    odds = np.array([_fits(counts, spans[best], each)[dispersion] for each in choices])
    odds[0] += _LIKE_ITS_CLASS * (~is_carried | (is_break & (usual == 1)))
    odds[1] += (_LIKE_ITS_CLASS - _NO_REPORT_IS_LOST) * (is_carried & (usual > 1))
    odds[2] += _LIKE_ITS_CLASS * (is_carried & ~is_break)
    return np.asarray(choices[odds.argmax(axis=0), np.arange(days.size)])


def _fits(counts: Floats, spans: Integers, own: Integers) -> Floats:
    """How well each count fits if it covers its `own` days and its neighbours their `spans`."""
    # Nothing shows how long the first report is, so it is left out.
    rates = neighbours_rate(counts[1:], spans[1:].astype(float))
    return np.pad(robust_log_likelihoods(counts[1:], rates * own[1:]), ((0, 0), (1, 0)))


def _steps_on_the_same_weekday(days: Integers, steps: Integers) -> Integers:
    """A row for each report, of the steps before those in the weeks around; 0 where none is."""
    margin = WEEK * _WEEKS_AROUND.max()
    at = days - days[0] + margin
    by_day = np.zeros(at[-1] + margin + 1, np.int64)
    by_day[at[1:]] = steps[1:]
    return np.asarray(by_day[at[:, None] + WEEK * _WEEKS_AROUND])


def _are_habitual(steps: Integers, same_weekday: Integers) -> Flags:
    """A gap is a habit if its weekday nearly always has one, or most days around have no value."""
    gaps = (same_weekday > 1).sum(axis=1)
    weekly = (gaps >= 2) & (gaps >= 0.75 * (same_weekday > 0).sum(axis=1))
    long = steps >= WEEK - 2
    sparse = long & (np.convolve(long, [1, 0, 1], "same") > 0)
    # Where weekly reports begin or end, the step beside them is carried too.
    sparse = np.convolve(sparse, [1, 1, 1], "same") > 0
    around = np.lib.stride_tricks.sliding_window_view(np.pad(steps[1:], (5, 4), "reflect"), 9)
    return np.asarray(weekly | sparse | (np.median(around, axis=1) > 2) | (np.median(steps) >= 2))


def _usual_steps(steps: Integers, same_weekday: Integers) -> Integers:
    """What a report would cover had the one before it been lost. Its own step, if that is usual."""
    votes = ((same_weekday[:, :, None] == same_weekday[:, None]) & (same_weekday[:, None] > 0)).sum(
        2
    )
    commonest = same_weekday[np.arange(steps.size), votes.argmax(axis=1)]
    is_known = votes.max(axis=1) >= np.maximum(3, 0.6 * (same_weekday > 0).sum(axis=1))
    is_break = steps > 2 * max(WEEK, np.median(steps))
    otherwise = np.where(is_break, int(np.median(steps)), steps)
    return np.asarray(np.minimum(np.where(is_known, commonest, otherwise), steps))
