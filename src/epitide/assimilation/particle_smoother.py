"""Smoothing with a fixed lag: each day's particles are weighed by their descendants weeks later."""

import numpy as np

from epitide.arrays import Floats, Integers

# Lines are traced back once for several days, whose lags then run from the least upwards.
_LEAST_LAG, _DAYS_AT_ONCE = 25, 7


class FixedLagSmoother:
    """Follows the particles at `places`, and keeps whole ensembles for only the latest days."""

    def __init__(self, rows: int, days: int, places: Integers) -> None:
        self._places, self._ensembles = places, np.empty((rows, days, len(places)))
        self._recent: list[tuple[Floats, Integers]] = []
        self._done = 0

    def add(self, ensemble: Floats, parents: Integers) -> None:
        """Take the next day's particles, and each one's place among the day before's."""
        self._recent.append((ensemble.copy(), parents))
        if len(self._recent) == _LEAST_LAG + _DAYS_AT_ONCE:
            self._settle(_DAYS_AT_ONCE)

    def finish(self) -> Floats:
        """Return all days, shaped (rows, days, places)."""
        self._settle(len(self._recent))
        return self._ensembles

    def _settle(self, days: int) -> None:
        line = self._places
        for day, (ensemble, parents) in reversed(list(enumerate(self._recent))):
            if day < days:
                self._ensembles[:, self._done + day] = ensemble.take(line, axis=1)
            line = parents.take(line)
        self._recent, self._done = self._recent[days:], self._done + days
