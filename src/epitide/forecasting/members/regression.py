"""The statistical members: a regression for each lead, and two simple rules to fall back on."""

import numpy as np

from epitide.arrays import Floats
from epitide.forecasting.members.base import ORIGINS, Forecasts, Member, ReadyMember
from epitide.forecasting.members.prior import RegressionPrior
from epitide.forecasting.patterns.arithmetic import fading
from epitide.forecasting.patterns.predictors import Predictors

LEVEL_POWER = 0.75
"""A past error counts as its level to this power, since scores are in the data's own unit."""

_WEIGHTS = {"regression": 0.3, "local regression": 0.4, "damped trend": 0.05, "no change": 0.05}
_ALONE = 0.2
_PENALTY = 0.15  # in steps of data, on a coefficient's distance from the prior
_OVERLAP_STEPS = 4  # at longer leads, successive errors are much the same error
_LIKE_REGIONS = 4.0  # so many regions tell half of what very many would
_HALF_LIFE_STEPS = 104.0
_DAMPING, _FIRST_DAMPING = 0.8, 0.85


def statistical_members(predictors: Predictors, prior: RegressionPrior, leads: int) -> list[Member]:
    by_lead = [_at_lead(predictors, prior, lead) for lead in range(1, leads + 1)]
    *centres, below, above = np.stack(by_lead, axis=1)
    members: list[Member] = [
        ReadyMember(name, weight, Forecasts(centre, below, above))
        for (name, weight), centre in zip(_WEIGHTS.items(), centres, strict=True)
    ]
    if len(predictors.level) > 1:
        alone = Predictors(predictors.history, leads, like=predictors)
        by_lead = [np.array(_regression(alone, prior, lead + 1)[1:]) for lead in range(leads)]
        made = Forecasts(*np.stack(by_lead, axis=1)[..., -ORIGINS:])
        members.append(ReadyMember("regression on the region alone", _ALONE, made))
    return members


def _regression(predictors: Predictors, prior: RegressionPrior, lead: int) -> tuple[Floats, ...]:
    """Return the design, and the centre and the two spreads that the prior gives."""
    change, error = predictors.of_change(lead), predictors.of_error(lead)
    design, unchanged = predictors.design(change), predictors.unchanged(lead)
    centre = unchanged + design @ prior.at(lead, prior.change, change)
    sides = np.array([prior.at(lead, side, error) for side in (prior.below, prior.above)])
    below, above = np.moveaxis(np.exp(predictors.design(error) @ sides.T), -1, 0)
    return design, centre, below, above


def _at_lead(predictors: Predictors, prior: RegressionPrior, lead: int) -> Floats:
    design, centre, below, above = _regression(predictors, prior, lead)
    local, unchanged = centre.copy(), predictors.unchanged(lead)
    local[:, -ORIGINS:] += _local_part(predictors, design, centre, (below + above) / 2, lead)
    carried = _FIRST_DAMPING * (1 - _DAMPING**lead) / (1 - _DAMPING) * predictors.slope
    return np.array([centre, local, unchanged + carried, unchanged, below, above])[..., -ORIGINS:]


def _local_part(
    predictors: Predictors, design: Floats, centre: Floats, spread: Floats, lead: int
) -> Floats:
    """Regress the prior's errors in this file on the predictors, afresh at each recent origin."""
    errors = predictors.history.outcomes(lead) - centre
    known = np.isfinite(errors + predictors.history.logs)
    errors = np.nan_to_num(errors)
    # Dividing by the error's size makes this a step towards the median.
    weights = known * np.exp(LEVEL_POWER * predictors.level.clip(-3, 1.5))
    weights /= np.maximum(np.abs(errors), 0.7 * spread)
    weights *= known.sum() / max(weights.sum(), 1e-9) / (known.sum(axis=0) + _LIKE_REGIONS)

    rows = design.swapaxes(0, 1)
    weighted = (rows * weights.T[..., None]).swapaxes(1, 2)
    steps, _, columns = rows.shape
    seen = np.pad(fading(steps, _HALF_LIFE_STEPS), ((0, 0), (lead, 0)))[:, :steps][:, -ORIGINS:].T
    penalty = _PENALTY * max(lead / _OVERLAP_STEPS, 1) ** 2 * np.eye(columns)
    coefficients = np.linalg.solve(
        np.tensordot(seen, weighted @ rows, 1) + penalty,
        np.tensordot(seen, weighted @ errors.T[..., None], 1),
    )
    return np.asarray((rows[-ORIGINS:] @ coefficients)[..., 0].T)
