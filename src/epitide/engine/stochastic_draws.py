"""Random numbers for a block of members, as plain arithmetic that vectorises.

Each member has its own SplitMix64 stream: a counter, scrambled.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epitide.arrays import Floats, Integers
from epitide.engine.elementary import log
from epitide.engine.jit import helper

Streams: TypeAlias = NDArray[np.uint64]

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_SINE_SERIES = tuple((-1) ** power / math.factorial(2 * power + 1) for power in range(7, -1, -1))
_LEAST_EXPANDED_MEAN = 5.0


@helper
def _scramble(bits: Any) -> Any:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@helper
def restart(streams: Streams, seeds: Integers, day: int) -> None:
    """Start each stream from its seed and the day, so that a run may stop and go on."""
    for i in range(len(streams)):
        seed = np.uint64(seeds[min(i, len(seeds) - 1)])
        streams[i] = _scramble(_scramble(seed + _STRIDE) + np.uint64(day) * _STRIDE)


@helper
def uniforms(streams: Streams, i: int) -> tuple[float, float]:
    """Two independent numbers strictly between 0 and 1."""
    streams[i] += _STRIDE
    bits = _scramble(streams[i])
    high, low = np.int32(bits >> np.uint64(32)), np.int32(bits)
    return (float(high) + (2**31 + 0.5)) / 2**32, (float(low) + (2**31 + 0.5)) / 2**32


@helper
def _normal(streams: Streams, i: int) -> float:
    """A standard normal deviate, by the Box–Muller transform."""
    radius, turn = uniforms(streams, i)
    angle, series = math.pi * (turn - 0.5), 0.0
    for coefficient in _SINE_SERIES:
        series = series * (angle * angle) + coefficient
    return math.sqrt(-2 * log(radius)) * series * angle


@helper
def poisson(streams: Streams, means: Floats, counts: Floats) -> None:
    """Draw a count for each member; a mean that is not above 0 gives 0.

    Large means use the Cornish–Fisher expansion of the quantile in a normal deviate, whose
    distribution function is within 0.001 of the exact one. Small ones are inverted exactly.
    """
    small = 0
    for i in range(len(means)):
        normal = _normal(streams, i)
        mean, square = means[i], normal * normal
        sd = math.sqrt(abs(mean))
        count = np.floor(mean + sd * normal + (2 + square) * (1 / 6 - normal / (72 * sd)))
        counts[i] = count if (mean >= _LEAST_EXPANDED_MEAN) & (count > 0) else 0.0
        small += (mean > 0) & (mean < _LEAST_EXPANDED_MEAN)
    if small:
        for i in range(len(means)):
            if 0 < means[i] < _LEAST_EXPANDED_MEAN:
                counts[i] = _inverted(means[i], uniforms(streams, i)[0])


@helper
def _inverted(mean: float, chance: float) -> float:
    count, probability = 0.0, math.exp(-mean)
    while chance > probability:
        chance -= probability
        count += 1
        probability *= mean / count
    return count
