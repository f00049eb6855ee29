"""A triangle as steps: what each report added to each count, or took from it."""

from dataclasses import dataclass

import numpy as np

from epitide.arrays import Flags, Floats
from epitide.data.calendars import WEEK

_SATURATION = 30.0  # a larger count says little more about delays than one of this size
_NEGLIGIBLE = 0.001  # the part of a count that may come after the longest delay
_ORDINARY, _OWN = 0.9, 0.6  # quantiles of a delay's steps: in all regions, and in each
_SEVERAL = 3
_ONE_OFF, _FEW = 2.0, 3.0  # a step counts for at most this many ordinary ones, and a few people


@dataclass(frozen=True)
class Steps:
    """Weighted counts in one direction, shaped (regions, reports, delays).

    `moved` is what was added, or taken away, and `stayed` is the rest of the larger count.
    """

    moved: Floats
    stayed: Floats

    def pooled(self) -> "Steps":
        return Steps(*(each.sum(axis=0, keepdims=True) for each in (self.moved, self.stayed)))


def steps_of(known: Floats, comparable: Flags) -> tuple[Steps, Steps]:
    """Return the rises and the falls, up to the longest delay at which counts still change."""
    before = np.full(known.shape, np.nan)
    before[:, 1:, 1:] = known[:, :-1, :-1]
    valid = np.isfinite(before + known) & comparable[:, None]
    has_new_date = (np.isnan(before) & (known > 0)).any(axis=(0, 2))
    before, now = (np.where(valid, np.maximum(each, 0), 0) for each in (before, known))
    weight = 1 / (1 + _local_size(now, valid) / _SATURATION)
    published = (has_new_date | (before != now).any(axis=(0, 2)))[:, None]
    larger = np.where(valid & published, np.maximum(before, now), np.nan)
    rise = weight * _without_one_offs(np.maximum(now - before, 0), larger)
    fall = weight * _without_one_offs(_recurring(np.maximum(before - now, 0), larger), larger)
    stayed = weight * np.minimum(before, now)
    moved = (rise + fall).sum(axis=(0, 1))
    shares = moved / np.maximum(moved + stayed.sum(axis=(0, 1)), 1e-9)
    cut = (..., slice(max(int((shares[::-1].cumsum() > _NEGLIGIBLE).sum()), 2)))
    return Steps(rise[cut], (stayed + fall)[cut]), Steps(fall[cut], (stayed + rise)[cut])


def _without_one_offs(moved: Floats, size: Floats) -> Floats:
    """A correction far beyond the usual ones, in all regions and in its own, foretells nothing."""
    shares = moved / np.maximum(size, 1)
    everywhere = _quantile(shares.reshape(1, -1, shares.shape[-1]), _ORDINARY)
    usual = np.nan_to_num(np.maximum(everywhere, _quantile(shares, _OWN)) * size)
    return np.asarray(np.minimum(moved, _ONE_OFF * usual + _FEW))


def _recurring(fallen: Floats, size: Floats) -> Floats:
    """Late reports are expected, but falls only as far as several reports have shown them.

    A publisher's correction moves all regions at once, so their agreement is no evidence.
    """
    shares = fallen / np.maximum(size, 1)
    by_report = _quantile(shares.swapaxes(0, 1), _ORDINARY).swapaxes(0, 1)
    shown = np.sort(by_report, axis=1)[:, -_SEVERAL, None]
    own = np.sort(np.nan_to_num(shares), axis=1)[:, -_SEVERAL, None]
    return np.asarray(np.minimum(fallen, np.nan_to_num(np.maximum(shown, own) * size)))


def _quantile(values: Floats, level: float) -> Floats:
    """Along the second axis, without NaN, and much faster than NumPy's."""
    index = (level * (np.isfinite(values).sum(axis=1, keepdims=True) - 1)).round().astype(np.int64)
    return np.nan_to_num(np.take_along_axis(np.sort(values, axis=1), index.clip(0), axis=1))


def _local_size(counts: Floats, valid: Flags) -> Floats:
    """The mean of the counts at nearby delays, on which a step's own size has little bearing."""
    delays = np.arange(counts.shape[-1])
    near = np.abs(delays[:, None] - delays) <= WEEK
    return np.asarray((counts @ near) / np.maximum(valid.astype(float) @ near, 1))
