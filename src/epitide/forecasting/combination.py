"""The statistical members of one round, combined for each region."""

import numpy as np

from epitide.forecasting.members.base import ORIGINS, Forecasts
from epitide.forecasting.members.inputs import Combined
from epitide.forecasting.members.prior import load_prior
from epitide.forecasting.members.record import RECORD_LEADS, TrackRecord
from epitide.forecasting.members.regression import statistical_members
from epitide.forecasting.patterns.history import History
from epitide.forecasting.patterns.predictors import Predictors

MODEL_ORIGINS = 9
"""How many origins are kept for a model to be compared on."""


def combine(whole: History, steps: int) -> list[Combined]:
    """Forecast the `steps` after a history that has at least one value."""
    history = whole.trimmed()
    silent = int((whole.ends > history.ends[-1]).sum())
    leads = max(silent + steps, RECORD_LEADS)
    predictors = Predictors(history, leads)
    members = statistical_members(predictors, load_prior(), leads)
    outcomes = np.array([history.outcomes(lead + 1) for lead in range(RECORD_LEADS)])
    record = TrackRecord(outcomes[..., -ORIGINS:], predictors.level[:, -ORIGINS:])

    weights, made = record.weights(members), [member.forecasts() for member in members]
    parts = np.array([[one.centre, one.below, one.above] for one in made])
    centre, below, above = (parts * weights[:, None, None, :, None]).sum(axis=0)
    wider = record.widening(Forecasts(centre, below, above))[..., None]
    mean = Forecasts(centre, below * wider, above * wider)

    names = [member.name for member in members]
    correlation, wanted = record.correlation(mean), slice(silent, silent + steps)
    seasonal = predictors.seasons.known[:, len(history.ends) :][:, wanted]
    last = history.logs[:, -1]
    level = np.where(np.isnan(last), predictors.unchanged(0)[:, -1], last)
    level = centre[silent - 1, :, -1] if silent else level
    recent, found = slice(-MODEL_ORIGINS, None), []
    for row in range(len(history.values)):
        own = slice(row, row + 1)
        found.append(
            Combined(
                history.scale.of(row),
                mean.part(wanted, own, slice(-1, None)),
                float(level[row]),
                mean.part(slice(RECORD_LEADS), own, recent),
                record.part(own, recent),
                silent,
                dict(zip(names, weights[:, row].tolist(), strict=True)),
                seasonal[row],
                correlation,
            )
        )
    return found
