"""Rt by the method of Cori et al. (2013), as EpiEstim computes it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from epitide.arrays import Dates, Floats

_PRIOR_SHAPE, _PRIOR_RATE = 1.0, 0.2  # a gamma with mean 5 and sd 5
_LEVELS = (0.025, 0.5, 0.975)


def cori_estimates(
    dates: Dates, counts: Floats, interval: Floats, window: int = 7, imported: Floats | None = None
) -> dict[str, NDArray[Any]]:
    """Return the columns of Rt over each window of daily counts, dated by its last day.

    `interval` holds the shares of serial intervals of 0, 1, 2, ... days. `imported` cases are in
    addition to the local `counts`: they infect, and Rt did not cause them. As in EpiEstim, windows
    start on the second day, and end after one mean interval has passed. One that no earlier case
    could have caused has no estimate.
    """
    from scipy.special import gammaincinv

    shares = np.r_[0, interval[1:]] / interval[1:].sum()
    everyone = counts if imported is None else counts + imported
    infectiousness = np.convolve(everyone, shares)[: len(counts)]
    cases, exposure = (
        np.convolve(daily, np.ones(window))[window : len(counts)]
        for daily in (counts, infectiousness)
    )
    days_seen = np.arange(window, len(counts)) + 1
    known = (exposure > 1e-3) & (days_seen > round(shares @ np.arange(len(shares)), 9))
    shape, rate = _PRIOR_SHAPE + cases[known], _PRIOR_RATE + exposure[known]
    quantiles = {f"q{level}": gammaincinv(shape, level) / rate for level in _LEVELS}
    return {"date": dates[window:][known], "mean": shape / rate, **quantiles}
