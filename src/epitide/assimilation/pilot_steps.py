"""Each day's linear step, by regression across the members of a pilot run."""

from typing import NamedTuple

import numpy as np

from epitide.arrays import Floats, Integers
from epitide.assimilation.ensemble_smoother import slopes_of
from epitide.engine.jit import jit

_RIDGE = 1e-4


class PilotRows(NamedTuple):
    """Rows of the ensemble: those that bear on later reports, those of the linear state that the
    dynamics move, that whole state, and the rest."""

    causes: Integers
    moved: Integers
    state: Integers
    others: Integers


class PilotSteps(NamedTuple):
    """Arrays with days first.

    mean, sd: of each row as the day ends.
    slopes, offsets, noise: moved rows on the causes before, and the covariance of what is left.
    other_slopes, other_rests: the other rows on the causes after and then on themselves before,
        and what that leaves of each member.
    """

    mean: Floats
    sd: Floats
    slopes: Floats
    offsets: Floats
    noise: Floats
    other_slopes: Floats
    other_rests: Floats

    @classmethod
    def of(cls, pairs: Floats, rows: PilotRows, opening: bool, others: bool) -> "PilotSteps":
        """`pairs` has each day's rows before the dynamics act and then after, and is overwritten.

        `opening` says that the first day is day 0, and `others` that those rows are wanted.
        """
        days, size, members = len(pairs), pairs.shape[1] // 2, pairs.shape[2]
        if opening:
            pairs[0, rows.others] = 0
        mean = np.empty((days, 2 * size))
        _centre(pairs, mean)
        products = pairs @ pairs.mT

        def regress(targets: Integers, predictors: Integers) -> tuple[Floats, Floats, Floats]:
            on = products[:, predictors]
            slopes = slopes_of(on[:, :, predictors], on[:, :, targets], members, _RIDGE)
            weights = np.zeros((days, len(targets), 2 * size))
            weights[:, :, predictors], weights[:, range(len(targets)), targets] = -slopes, 1
            return slopes, np.matvec(weights, mean), weights @ pairs

        slopes, offsets, left = regress(size + rows.moved, rows.causes)
        noise = left @ left.mT / (members - len(rows.causes))
        other_slopes, rests = np.empty((2, days, 0, 1))
        if others and len(rows.others):
            predictors = np.append(size + rows.causes, rows.others)
            other_slopes, centres, rests = regress(size + rows.others, predictors)
            rests += centres[:, :, None]
        sd = np.sqrt(products.diagonal(axis1=1, axis2=2)[:, size:] / members)
        return cls(mean[:, size:], sd, slopes, offsets, noise, other_slopes, rests)

    @classmethod
    def joined(cls, parts: list["PilotSteps"]) -> "PilotSteps":
        return cls(
            *(np.ascontiguousarray(np.concatenate(each)) for each in zip(*parts, strict=True))
        )


@jit
def fill_rows(kept: Floats, rows: PilotRows, steps: PilotSteps, found: Floats) -> None:
    """Turn draws of the linear state into whole ensembles, both shaped (days, rows, members).

    Rows that bear on no report follow from the others and from their own past.
    """
    causes, members, piloted = len(rows.causes), found.shape[2], steps.other_rests.shape[2]
    for day in range(len(found)):
        for i in range(len(rows.state)):
            row = found[day, rows.state[i]]
            for m in range(members):
                row[m] = kept[day, i, m]
        for i in range(len(rows.others)):
            row = found[day, rows.others[i]]
            for first in range(0, members, piloted):
                part = row[first : first + piloted]
                for m in range(len(part)):
                    part[m] = steps.other_rests[day, i, m]
            for k in range(causes + (len(rows.others) if day else 0)):
                then, at = (
                    (day, rows.causes[k]) if k < causes else (day - 1, rows.others[k - causes])
                )
                slope, source = steps.other_slopes[day, i, k], found[then, at]
                for m in range(members):
                    row[m] += slope * source[m]


@jit
def count_strays(found: Floats, mean: Floats, trusted: Floats, furthest: float) -> int:
    """The days on which most members of some row are further from `mean` than is `trusted`.

    If any member is ever beyond `furthest`, or undefined, that is all days.
    """
    days, rows, members = found.shape
    strayed = 0
    for day in range(days):
        most = 0
        for row in range(rows):
            centre, limit, untrusted, within = mean[day, row], trusted[day, row], 0, 0
            for m in range(members):
                untrusted += abs(found[day, row, m] - centre) > limit
                within += abs(found[day, row, m] - centre) < furthest
            if within < members:
                return len(found)
            most = max(most, untrusted)
        strayed += 2 * most > members
    return strayed


@jit
def _centre(ensembles: Floats, means: Floats) -> None:
    days, rows, members = ensembles.shape
    for day in range(days):
        for row in range(rows):
            total = 0.0
            for m in range(members):
                total += ensembles[day, row, m]
            means[day, row] = mean = total / members
            for m in range(members):
                ensembles[day, row, m] -= mean
