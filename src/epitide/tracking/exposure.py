"""What one region meets of the others' infected people, day by day."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epitide.arrays import Dates, Floats, Integers
from epitide.model.mobility import Mobility


class Carriers(NamedTuple):
    """Median numbers of people, with days last and counted from 1970.

    `filtered` and `smoothed` are of each kind that `Dynamics.carriers` gives.
    """

    first: int
    filtered: Floats
    smoothed: Floats
    infections: Floats

    def places(self, dates: Dates | Integers) -> Integers:
        """The ends hold beyond the ends."""
        return np.asarray(np.clip(dates.astype(np.int64) - self.first, 0, len(self.infections) - 1))


@dataclass(frozen=True)
class Exposure:
    """`away` is the share of contacts that are with other regions' residents.

    `met` are those regions' carriers, as so many more of this region's own.
    """

    away: float
    met: Carriers


def exposures(mobility: Mobility, found: Mapping[str, Carriers]) -> dict[str, Exposure]:
    """A region has nobody infected before its data begin, and keeps its last level after."""
    each = [found[region] for region in mobility.regions]
    first = min(one.first for one in each)
    days = np.arange(first, max(one.first + len(one.infections) for one in each))
    weights = mobility.contacts * mobility.populations[:, None] / mobility.populations
    met = [
        np.einsum(
            "ij,j...->i...",
            weights,
            np.array(
                [getattr(one, part)[..., one.places(days)] * (days >= one.first) for one in each]
            ),
        )
        for part in Carriers._fields[1:]
    ]
    away = mobility.contacts.sum(axis=1).tolist()
    return {
        region: Exposure(away[index], Carriers(first, *(part[index] for part in met)))
        for index, region in enumerate(mobility.regions)
    }
