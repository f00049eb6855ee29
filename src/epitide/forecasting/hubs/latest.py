"""Draws of what the periods before a round will settle at."""

import numpy as np

from epitide.arrays import Floats
from epitide.forecasting.hubs.entry import PAST_PERIODS
from epitide.forecasting.members.inputs import Target

_REVISION = 0.03  # the sd of the log of the newest value, where no versions show it
_FREEDOM = 3


def past_draws(
    target: Target, first: Floats, is_people: bool, random: np.random.Generator
) -> Floats:
    """Return the last year shaped (periods, paths). `first` is the paths' first period.

    Revisions are as uncertain as they are large. A period with no report yet has the spread of the
    first forecast, about the present level.
    """
    year = np.pad(target.year, (max(PAST_PERIODS - len(target.year), 0), 0), constant_values=np.nan)
    draws, revisions = np.repeat(year[:, None], len(first), axis=1), target.revisions
    shocks = random.standard_t(_FREEDOM, len(first)).clip(-12, 12)
    # Old counts are corrected too, so a peak that has passed is not quite certain.
    draws *= np.exp(_REVISION * (shocks + random.standard_normal(draws.shape) / 4))
    level = target.combined.scale.values(np.array(target.combined.level)).item()
    for age in range(1, PAST_PERIODS + 1):
        if np.isnan(value := year[-age]):
            draws[-age] = first * (level + 1e-9) / (np.median(first) + 1e-9)
            continue
        missing = abs(1 - revisions.completeness[-age])
        variance = revisions.variance[-age] + (_REVISION / age) ** 2 + (missing / 2) ** 2
        variance += is_people * (missing + _REVISION / age) / (value + 1)
        draws[-age] = value * np.exp(
            np.sqrt(variance) * shocks / (1 + np.sqrt(variance) * abs(shocks) / 2)
        )
    return draws
