"""A first estimate of the noise in each log value, which the trend's filter then refines."""

import numpy as np

from epitide.arrays import Floats
from epitide.forecasting.patterns.arithmetic import change, fading, over_regions, over_time
from epitide.forecasting.patterns.history import History

_HALF_LIFE_STEPS = 20.0
_USUAL_SD = 0.05
_POOLED_STEPS = 1.5  # all regions' noise counts for this many steps of a region's own
_LEAST_POISSON = 0.7


def noise_variance(history: History) -> Floats:
    """From the roughness of each region about the others, and larger where values are low."""
    logs, scale = history.logs, history.scale
    regions, steps = logs.shape
    level = np.exp(over_time(logs, fading(steps, 0.7), 1e-300))
    shape = (1 - 0.8 * scale.offset / scale.usual / level).clip(0.2) / np.sqrt(level)

    shared = over_regions(change(logs).clip(-1, 1), np.ones(logs.shape)) * (1 - 1 / regions)
    first = change(logs) - shared
    second = change(first)
    sizes = np.sqrt(np.where(np.isfinite(second), second**2 / 6, first**2 / 3) / shape)
    weights = np.isfinite(sizes) * (0.5 ** (np.arange(steps)[::-1] / _HALF_LIFE_STEPS) + 1e-3)
    total, weight = (np.nan_to_num(sizes) * weights).sum(axis=1), weights.sum(axis=1)
    pooled = (total.sum() + _USUAL_SD) / (weight.sum() + 1)
    sd = np.sqrt(np.pi / 2) * (total + _POOLED_STEPS * pooled) / (weight + _POOLED_STEPS)

    count = level * scale.usual
    poisson = ((count - scale.offset).clip(0) + 0.5) / count**2 * history.is_people
    return np.asarray(np.maximum(sd[:, None] ** 2 * shape, _LEAST_POISSON * poisson) + 1e-5)
