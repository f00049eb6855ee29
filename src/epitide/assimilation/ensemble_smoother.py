"""The ensemble Rauch–Tung–Striebel smoother (Raanes, 2016): later data correct earlier days."""

import numpy as np

from epitide.arrays import Floats

_RIDGE = 1e-5  # on correlations; rows such as a stock and its report are all but the same


def smooth(analyses: Floats, forecasts: Floats) -> Floats:
    """Turn filtered ensembles into smoothed ones, in place. Both are (rows, days, members)."""
    rows, days, members = analyses.shape
    gains = np.empty((days - 1, rows, rows))
    for first in range(0, days - 1, 32):  # a few days at a time stay in the processor's cache
        part = slice(first, first + 32)
        x, y = _anomalies(forecasts[:, 1:][:, part]), _anomalies(analyses[:, :-1][:, part])
        gains[part] = _slopes(x @ x.mT, x @ y.mT, members)
    now, foreseen = analyses.transpose(1, 0, 2), forecasts.transpose(1, 0, 2)
    for day in range(len(now) - 2, -1, -1):
        now[day] += gains[day] @ (now[day + 1] - foreseen[day + 1])
    return analyses


def _slopes(own: Floats, crossed: Floats, members: int) -> Floats:
    """Each day's regression, shaped (days, targets, predictors), from sums over members of the
    predictors' anomalies times their `own`, and times the targets'."""
    rows = own.shape[1]
    scale = 1 / np.sqrt(own.diagonal(axis1=1, axis2=2) + members * 1e-18)[:, :, None]
    correlation = scale * own * scale.mT + max(_RIDGE, 0.01 * (members < 3 * rows)) * np.eye(rows)
    return np.asarray((scale * np.linalg.solve(correlation, scale * crossed)).mT)


def _anomalies(ensembles: Floats) -> Floats:
    """Members' distances from their mean, reshaped to (days, rows, members)."""
    by_day = ensembles.transpose(1, 0, 2)
    return np.asarray(by_day - by_day @ np.full((by_day.shape[2], 1), 1 / by_day.shape[2]))
