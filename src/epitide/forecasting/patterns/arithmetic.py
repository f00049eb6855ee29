"""Means and lags of arrays shaped (regions, steps), in which NaN is missing."""

import numpy as np

from epitide.arrays import Floats


def lag(values: Floats, steps: int) -> Floats:
    """The first value stands for those before it."""
    return values[..., np.maximum(np.arange(values.shape[-1]) - steps, 0)]


def change(values: Floats) -> Floats:
    return np.asarray(np.diff(values, prepend=np.nan))


def over_regions(values: Floats, weights: Floats, prior: float = 1e-12) -> Floats:
    """The weighted mean of each step, shaped (1, steps). `prior` is the weight of a zero."""
    weights = np.where(np.isfinite(values), weights, 0)
    total = (np.nan_to_num(values) * weights).sum(axis=0, keepdims=True)
    return np.asarray(total / (weights.sum(axis=0) + prior))


def over_time(values: Floats, kernel: Floats, prior: Floats | float = 1e-9) -> Floats:
    """A weighted mean for each column of `kernel`. `prior` is the weight of a zero."""
    return np.asarray(np.nan_to_num(values) @ kernel / (np.isfinite(values) @ kernel + prior))


def fading(steps: int, half_life: float) -> Floats:
    """The kernel of a mean over each step and those before it."""
    ago = np.arange(steps) - np.arange(steps)[:, None]
    return np.asarray((ago >= 0) * (0.5 ** (np.arange(steps) / half_life))[ago.clip(0)])


def bell(distance: Floats, width: float) -> Floats:
    return np.asarray(np.exp(-0.5 * (distance / width) ** 2))


def bounded(values: Floats, most: float) -> Floats:
    """Small values as they are; no large one can carry a regression beyond what it has seen."""
    return np.asarray(most * np.tanh(values / most))
