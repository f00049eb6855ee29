"""What every member gives, so that it can be judged by its record."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from epitide.arrays import Floats

ORIGINS = 30
"""How many steps, up to the present, a member's record may go back."""

_FREEDOM = 4
_BEND = 0.4  # growth runs out, so the upper tail of a log value is lighter than the lower


@dataclass(frozen=True)
class Forecasts:
    """Distributions of the log value, each from the data up to its origin.

    Arrays are shaped (leads, regions, origins); the last origin is the present.
    below, above: the mean size of an error on that side of `centre`.
    """

    centre: Floats
    below: Floats
    above: Floats

    @property
    def spread(self) -> Floats:
        return (self.below + self.above) / 2

    def part(self, leads: slice, regions: slice, origins: slice) -> "Forecasts":
        sides = (self.centre, self.below, self.above)
        return Forecasts(*(each[leads, regions, origins].copy() for each in sides))

    def quantiles(self, levels: Floats) -> Floats:
        """Return the present's log values for the first region, at levels shaped (leads, n)."""
        centre, below, above = (
            each[:, 0, -1, None] for each in (self.centre, self.below, self.above)
        )
        standard = _student(levels)
        up = np.log1p(_BEND * above * standard.clip(0)) / _BEND
        return np.asarray(centre + below * standard.clip(max=0) + up)


class Member(Protocol):
    """`weight` is its share of a combination until there is a record."""

    @property
    def name(self) -> str: ...

    @property
    def weight(self) -> float: ...

    def forecasts(self) -> Forecasts: ...


@dataclass(frozen=True)
class ReadyMember:
    """A member whose forecasts are at hand."""

    name: str
    weight: float
    made: Forecasts

    def forecasts(self) -> Forecasts:
        return self.made


def error_sizes(errors: Floats) -> Floats:
    """Return errors of the log value as `Forecasts.below` and `above` measure them."""
    return np.where(errors > 0, np.expm1(_BEND * errors.clip(0, 3)) / _BEND, -errors)


def _student(levels: Floats) -> Floats:
    """Quantiles of Student's t with four degrees of freedom, whose mean size is 1 (Shaw, 2006)."""
    root = np.sqrt(_FREEDOM * levels * (1 - levels))
    return np.asarray(
        np.sign(levels - 0.5) * 2 * np.sqrt((np.cos(np.arccos(root) / 3) / root - 1).clip(0))
    )
