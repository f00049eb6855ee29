"""Fit the regression's prior: a median regression of the change, and a model of its errors.

Three kinds of example teach it. A hub's rounds have the latest counts as they first stood. Whole
histories have many seasons. Short pieces of them are what a new surveillance system looks like.
"""

from typing import NamedTuple

import numpy as np

from benchmarks.hubs.sources import latest_values
from epitide.forecasting.members.base import error_sizes
from epitide.forecasting.members.prior import RegressionPrior
from epitide.forecasting.members.regression import LEVEL_POWER
from epitide.forecasting.patterns.predictors import Predictors

LEADS = (1, 2, 3, 4, 6, 9, 13, 18, 26)
SHARES = {"rounds": 1.2, "whole": 0.8, "pieces": 0.9}
PIECE_STEPS = 40
MOST_ROWS = 2500
PENALTY, ERROR_PENALTY = 2e-4, 0.008


class Examples(NamedTuple):
    change: np.ndarray
    error: np.ndarray
    outcome: np.ndarray
    weight: np.ndarray


def examples_of(rounds):
    """Return the examples at each of `LEADS` from one source's rounds, and the columns' names."""
    last, truth = rounds[-1], latest_values(rounds)
    kinds = {"rounds": rounds[:-1], "whole": [last], "pieces": list(pieces(last))}
    found = {lead: [] for lead in LEADS}
    for kind, histories in kinds.items():
        rows = {lead: [] for lead in LEADS}
        for history in histories:
            predictors = Predictors(history, LEADS[-1])
            for lead in LEADS:
                outcomes = history.outcomes(lead)
                if kind == "rounds":
                    later = truth.reindex([history.ends[-1] + history.step_days * lead])
                    outcomes[:] = np.nan
                    outcomes[:, -1:] = history.scale.logs(later.to_numpy().T)
                rows[lead].append(known_rows(predictors, lead, outcomes))
        for lead in LEADS if histories else ():
            found[lead].append(weighed(joined(rows[lead]), SHARES[kind]))
    names = list(predictors.of_change(1)), list(predictors.of_error(1))
    return [joined(found[lead]) for lead in LEADS], names


def pieces(history):
    """Every third piece is of the best reported region alone."""
    steps = len(history.ends)
    starts = range(steps - PIECE_STEPS, -1, -15 if steps < 250 else -37)
    for number, start in enumerate(starts):
        piece = history.during(slice(start, start + PIECE_STEPS))
        if number % 3 == 2:
            best = int(np.isfinite(piece.values).sum(axis=1).argmax())
            piece = piece.during(slice(None), slice(best, best + 1))
        if np.isfinite(piece.values).any(axis=0).sum() > PIECE_STEPS / 3:
            yield piece.trimmed()


def known_rows(predictors, lead, outcomes):
    seen = np.isfinite(predictors.history.values)
    lately = seen.cumsum(axis=1) > np.pad(seen, ((0, 0), (4, 0))).cumsum(axis=1)[:, :-4]
    known, unchanged = np.isfinite(outcomes) & lately, predictors.unchanged(lead)
    weight = np.exp(LEVEL_POWER * unchanged.clip(-3, 2)) / (known.sum(axis=0) + 3)
    change, error = (
        np.column_stack([np.broadcast_to(one, known.shape)[known] for one in columns.values()])
        for columns in (predictors.of_change(lead), predictors.of_error(lead))
    )
    return Examples(change, error, (outcomes - unchanged)[known], weight[known])


def joined(parts):
    return Examples(*(np.concatenate(each) for each in zip(*parts, strict=True)))


def weighed(rows, share):
    """A source counts the same however many rows it has, and however much it varies."""
    rows = Examples(*(each[:: max(len(each) // MOST_ROWS, 1)] for each in rows))
    total = rows.weight @ (np.abs(rows.outcome) + 0.03)
    return rows._replace(weight=rows.weight * share / max(total, 1e-12))


def fit_prior(sources, names):
    """`sources` has each one's examples by lead."""
    fitted = []
    for lead, by_source in zip(LEADS, zip(*sources, strict=True), strict=True):
        rows = joined(by_source)
        change = median_regression(rows, PENALTY * max(lead / 4, 1) ** 3)
        errors = rows.outcome - rows.change @ change
        sides = [
            size_regression(rows.error[side], error_sizes(errors[side]), rows.weight[side] ** 0.5)
            for side in (errors < 0, errors >= 0)
        ]
        fitted.append([change, *sides])
    tables = [
        dict(zip(columns, np.round(np.transpose(each), 3).tolist(), strict=True))
        for columns, each in zip((*names, names[1]), zip(*fitted, strict=True), strict=True)
    ]
    return RegressionPrior(list(LEADS), *tables)


def median_regression(rows, penalty):
    given = weights = rows.weight / rows.weight.sum()
    for _ in range(6):
        weighted = rows.change.T * weights
        coefficients = np.linalg.solve(
            weighted @ rows.change + penalty * np.eye(len(weighted)), weighted @ rows.outcome
        )
        errors = np.abs(rows.outcome - rows.change @ coefficients)
        weights = given / np.maximum(errors / (given @ errors), 0.3)
    return coefficients


def size_regression(design, sizes, weights):
    """A gamma regression with a log link, by Fisher scoring. The first column is the constant."""
    weighted = design.T * weights / weights.sum()
    penalty = ERROR_PENALTY * np.diag(np.arange(len(weighted)) > 0)
    coefficients = np.zeros(len(weighted))
    coefficients[0] = np.log(weighted[0] @ sizes)
    for _ in range(15):
        score = weighted @ (np.minimum(sizes / np.exp(design @ coefficients), 6) - 1)
        step = np.linalg.solve(weighted @ design + penalty, score - penalty @ coefficients)
        coefficients += 0.8 * step
    return coefficients
