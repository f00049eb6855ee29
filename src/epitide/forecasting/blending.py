"""Join a model's paths with the statistical members', quantile by quantile."""

import numpy as np

from epitide.arrays import Floats

FULL_WEIGHT_DAYS = 28
LAST_WEIGHT_DAYS = 56  # recent growth says little about what lies further ahead
_OFFSET = 0.5
_WIDER = 1.5  # a model's spread may be this many times the other before it loses weight for it


def near_future(horizon: int, period_days: int) -> Floats:
    """From 1 to 0, how far each horizon is within reach of recent growth."""
    ahead = period_days * np.arange(1, horizon + 1)
    return np.asarray(np.interp(ahead, [FULL_WEIGHT_DAYS, LAST_WEIGHT_DAYS], [1, 0]))


def vagueness(model: Floats, statistical: Floats, offset: float) -> Floats:
    """How many times more variance the model's paths have at each horizon, and at least 1."""
    own, other = (
        np.diff(np.log(np.quantile(paths, [0.1, 0.9], axis=1) + offset), axis=0)[0] + 0.05
        for paths in (model, statistical)
    )
    return np.asarray(np.maximum(own / other / _WIDER, 1) ** 2)


def blend(model: Floats, statistical: Floats, weights: Floats) -> Floats:
    """Move a model's paths, shaped (horizons, paths), towards the other paths' quantiles.

    On each date the result's log quantiles are the weighted mean of the two. Every path keeps its
    rank, so the model still decides how one date leads to the next.
    """
    ranks = model.argsort(axis=1, kind="stable").argsort(axis=1)
    other = np.take_along_axis(np.sort(statistical, axis=1), ranks, axis=1)
    ratio = (other + _OFFSET) / (model + _OFFSET)
    return np.asarray(np.maximum((model + _OFFSET) * ratio ** weights[:, None] - _OFFSET, 0))
