"""exp and log as plain arithmetic, so that compiled loops over them vectorise."""

import math

import numpy as np

from epitide.engine.jit import helper

_LOG_SERIES = tuple(2 / power for power in range(17, 0, -2))
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(11, -1, -1))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_EXP_RANGE = 708.0


@helper
def log(x: float) -> float:
    """The logarithm of a positive, finite number, within 1e-14."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    near_one = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio = (near_one - 1) / (near_one + 1)
    series = 0.0
    for coefficient in _LOG_SERIES:
        series = series * (ratio * ratio) + coefficient
    return float(series * ratio + np.int32(exponent) * math.log(2))


@helper
def exp(x: float) -> float:
    """Within 1e-13 of its size, for x up to ±708; it is level beyond. NaN stays NaN."""
    inside = x if x > -_EXP_RANGE else -_EXP_RANGE
    inside = inside if inside < _EXP_RANGE else _EXP_RANGE
    doublings = np.floor(inside * (1 / math.log(2)) + 0.5)
    rest, series = inside - doublings * math.log(2), 0.0
    for coefficient in _EXP_SERIES:
        series = series * rest + coefficient
    power = np.int64((np.int64(np.int32(doublings)) + 1023) << 52).view(np.float64)
    return float(series * power) if x == x else x
