"""The compiled loop over days, and what is worked out from its trace."""

import numpy as np
import pytest

from epitide import load_model
from epitide.assimilation.cycle import Trace
from epitide.assimilation.ensemble_kalman import EnsembleKalmanFilter
from epitide.assimilation.pilot_steps import PilotRows, PilotSteps
from epitide.assimilation.pooled_filter import filter_path
from epitide.assimilation.problem import Problem
from epitide.assimilation.settings import FilterSettings
from epitide.data.series import Series

DAYS, MEMBERS = 40, 50


def two_series_filter(**settings):
    dates, random = np.datetime64("2024-01-01") + np.arange(DAYS), np.random.default_rng(0)
    cases, active = random.poisson([[30], [120]], (2, DAYS)).astype(float)
    cases[[5, 6]], active[[6, 9]], cases[25:] = np.nan, np.nan, 40 * cases[25:]
    series = {
        "cases": Series("cases", dates, cases, "new"),
        "active": Series("active", dates, active, "level"),
    }
    problem = Problem.of(load_model("seir"), series, 1e7)
    return EnsembleKalmanFilter(problem, FilterSettings(members=MEMBERS, **settings), random)


@pytest.mark.parametrize("settings", [{}, {"method": "perturbed", "parameter_noise": 0.1}])
def test_pauses_change_no_member(settings):
    at_once = np.hstack(list(two_series_filter(**settings).run()))
    by_day = list(two_series_filter(**settings).run(stops=range(DAYS)))
    assert len(by_day) == DAYS
    np.testing.assert_array_equal(np.hstack(by_day), at_once)


def test_a_path_has_the_moments_of_the_filtered_members():
    members = np.hstack(list(two_series_filter().run()))[-1]
    path = filter_path(two_series_filter(), row=-1)
    np.testing.assert_allclose(path.mean, members.mean(axis=1), atol=1e-9)
    np.testing.assert_allclose(path.variance, members.var(axis=1, ddof=1), rtol=1e-7)


def test_a_projection_leaves_the_filter_where_it_was():
    filter = two_series_filter()
    filter.advance(10, Trace())
    before, record = filter.state.ensemble.copy(), filter.record.table.copy()
    ahead = filter.project(before[:, :9].copy(), filter.reports.opens, np.zeros((0, 7, 1)))
    assert ahead.shape == (len(before), 7, 9) and filter.state.day == 10
    np.testing.assert_array_equal(filter.state.ensemble, before)
    np.testing.assert_array_equal(filter.record.table, record)


def test_a_pilots_step_is_the_least_squares_fit():
    random = np.random.default_rng(0)
    before = random.normal(3, 1, (3, 1, MEMBERS))
    after = np.tensordot(random.normal(size=(3, 3)), before, 1) + random.normal(size=before.shape)
    rows = PilotRows(np.arange(3), np.arange(2), np.arange(3), np.arange(0))
    steps = PilotSteps.room_for(rows, 1, MEMBERS, others=False)
    steps.fill(rows, 0, np.concatenate([before, after]))

    design, targets = np.column_stack([before[:, 0].T, np.ones(MEMBERS)]), after[:2, 0].T
    fit = np.linalg.lstsq(design, targets)[0]
    left = targets - design @ fit
    np.testing.assert_allclose(
        np.column_stack([steps.slopes[0], steps.offsets[0]]), fit.T, atol=2e-3
    )
    covariance = steps.loadings[0].T @ steps.loadings[0]
    np.testing.assert_allclose(covariance, left.T @ left / (MEMBERS - 3), atol=1e-4)
