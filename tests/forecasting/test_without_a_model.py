"""The statistical members, against simulated truth."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import epitide
from epitide.errors import EpitideError
from epitide.forecasting.members.base import Forecasts, ReadyMember
from epitide.forecasting.members.record import TrackRecord
from epitide.forecasting.members.seasonal_model import Adaptation, UsualYear
from epitide.forecasting.patterns.history import History
from epitide.model.diseases import load_disease


def weekly(values, name="cases", start="2018-01-06"):
    values = np.atleast_2d(values)
    dates = pd.date_range(start, periods=values.shape[1], freq="7D")
    return pd.concat(
        pd.DataFrame({"date": dates, "location": f"R{number}", name: row})
        for number, row in enumerate(values)
    )


def seasons(weeks, peak_week, regions=6, seed=0):
    """Yearly waves of differing size, with a dip in the week of 15 August."""
    rng, week = np.random.default_rng(seed), np.arange(weeks)
    wave = np.exp(2.5 * np.cos(2 * np.pi * (week - peak_week) / 52.18))
    drift = np.exp(np.convolve(rng.normal(0, 0.07, weeks + 7), np.ones(8), "valid"))
    dates = pd.date_range("2018-01-06", periods=weeks, freq="7D")
    dip = np.where((dates.day_of_year >= 227) & (dates.day_of_year < 234), 0.6, 1)
    mean = 100 * wave * drift * dip * rng.uniform(0.5, 2, (regions, 1))
    return mean * rng.gamma(200, 1 / 200, mean.shape)


def test_a_southern_season_and_a_local_holiday_are_learnt_from_the_file():
    mean = seasons(52 * 5 + 44, peak_week=30)
    data = weekly(np.random.default_rng(1).poisson(mean))
    result = epitide.backtest(data, horizon=4, start="2022-10-01", every=2, jobs=1)
    [scores] = result.run.summary["scores"]
    assert scores["relative_wis"] < 0.55
    assert 0.88 < scores["coverage_95"] <= 1

    before = epitide.forecast(data, horizon=3, end="2023-08-05", region="R0").estimates
    first, holiday, last = before["q0.5"]
    assert holiday / np.sqrt(first * last) < 0.85


@pytest.mark.parametrize(("unit", "size"), [("percent", 1e-2), ("share", 1e-4), ("rate", 1e3)])
def test_a_rate_or_a_share_has_the_same_forecast_in_any_unit(unit, size):
    values = seasons(70, peak_week=20, regions=2)
    one, other = (
        epitide.forecast(weekly(values * k, "x"), horizon=4, unit={"x": u}, jobs=1).forecasts
        for k, u in ((1, "rate"), (size, unit))
    )
    np.testing.assert_allclose(other.value / size, one.value, rtol=1e-3)


def test_intervals_on_a_percentage_are_not_too_wide():
    data = weekly(seasons(52 * 3, peak_week=3, regions=8) / 100, "percent_positive")
    result = epitide.backtest(data, horizon=2, start="2020-01-01", every=3, jobs=1)
    assert 0.35 < result.scores.coverage_50.mean() < 0.7


@pytest.mark.parametrize("model", [{}, {"model": "seir", "population": 1e6, "members": 60}])
@pytest.mark.parametrize("others", [0, 2])
def test_a_long_silence_widens_the_forecast_within_reason(model, others):
    values = np.random.default_rng(0).poisson(70, (1 + others, 61)).astype(float)
    values[0, 39 : 60 if not others else 61] = np.nan
    values[0, 39] = 70
    result = epitide.forecast(weekly(values), horizon=4, jobs=1, **model)
    silent = result.estimates.query("region == 'R0'")
    assert silent["q0.975"].between(80, 2500).all()
    assert silent["q0.5"].between(30, 150).all()
    assert any("no value for the last 21" in warning for warning in result.warnings) == bool(others)


def test_two_weeks_of_history_give_no_wild_growth():
    result = epitide.forecast(weekly([[110, 240], [500, 660], [20, 110]]), horizon=4, jobs=1)
    assert (result.estimates.query("region == 'R0'")["q0.5"] < 2 * 240).all()
    assert any("too short" in warning for warning in result.warnings)


def test_daily_counts_keep_their_weekdays():
    pattern = np.array([1.4, 1.2, 1.1, 1, 1, 0.8, 0.5])
    cases = np.random.default_rng(0).poisson(500 * np.resize(pattern, 66))
    data = pd.DataFrame({"date": pd.date_range("2021-03-01", periods=66), "cases": cases})
    result = epitide.forecast(data, horizon=7, regression_weight=1)
    np.testing.assert_allclose(result.estimates["q0.5"], 500 * np.roll(pattern, -66), rtol=0.08)


@pytest.mark.parametrize(
    ("column", "name"), [("deaths", "deaths"), ("hospitalized", "hospitalized")]
)
def test_the_only_series_is_forecast_whatever_it_counts(column, name):
    values = (3000 * 0.98 ** np.arange(50)).round()
    data = pd.DataFrame({"date": pd.date_range("2021-03-01", periods=50), column: values})
    result = epitide.forecast(data, horizon=3)
    assert list(result.summary["forecasts"]) == [name]
    np.testing.assert_allclose(result.estimates["q0.5"], values[-1] * 0.96, rtol=0.06)


def test_no_rt_is_given_without_a_generation_interval(cli, tmp_path):
    weekly(seasons(30, 20, regions=2).round()).to_csv(tmp_path / "cases.csv", index=False)
    done = cli(
        "forecast", tmp_path / "cases.csv", "--horizon", 4, "--jobs", 1, "--out", tmp_path / "out"
    )
    assert done.code == 0
    saved = epitide.load(tmp_path / "out")
    assert "rt" not in saved.summaries["R0"]
    assert sum(saved.summaries["R0"]["forecasts"]["cases"]["weights"].values()) == pytest.approx(
        1, abs=0.01
    )
    assert "falling_ill" not in (tmp_path / "out/report.html").read_text()
    with pytest.raises(EpitideError, match="no model state"):
        epitide.scenario(
            saved,
            {"days": 7, "scenarios": {"a": {"changes": [{"contacts": "all", "factor": 0.5}]}}},
            region="R0",
        )
    with pytest.raises(EpitideError, match=r"--delay needs a model.*--disease"):
        epitide.forecast(tmp_path / "cases.csv", horizon=4, delay="gamma:5,2")


def test_later_weeks_change_no_earlier_round():
    values = seasons(130, 10, regions=3).round()
    changed = np.where(np.arange(130) >= 120, 5 * values, values)
    day = str(np.datetime64("2018-01-06") + np.timedelta64(120, "W"))
    one, other = (
        epitide.backtest(weekly(each), horizon=4, start=day, end=day, jobs=1).forecasts
        for each in (values, changed)
    )
    assert_frame_equal(one, other)


def constant(centre, spread, shape=(4, 20, 30)):
    return Forecasts(*(np.full(shape, each) for each in (centre, spread, spread)))


def test_the_record_moves_weight_to_the_better_member_and_widens_a_narrow_one():
    outcomes = np.random.default_rng(0).laplace(0, 0.1, (4, 20, 30))
    members = [
        ReadyMember("right", 0.3, constant(0, 0.1)),
        ReadyMember("biased", 0.7, constant(0.2, 0.1)),
    ]
    record, unknown = (
        TrackRecord(each, np.zeros((20, 30))) for each in (outcomes, outcomes * np.nan)
    )
    np.testing.assert_allclose(unknown.weights(members)[:, 0], [0.3, 0.7])
    assert (record.weights(members)[0] > 0.99).all()
    assert record.widening(constant(0, 0.1)).mean() == pytest.approx(1, abs=0.05)
    assert 1.4 < record.widening(constant(0, 0.05)).mean() < 2.05


def test_the_lower_tail_is_students():
    levels = np.array([[0.01, 0.1, 0.3, 0.5]])
    found = constant(1, 0.2, (1, 1, 1)).quantiles(levels)
    np.testing.assert_allclose(found, 1 + 0.2 * stats.t.ppf(levels, 4), atol=1e-7)


def test_the_influenza_model_moves_to_another_hemisphere_and_severity():
    values = seasons(52 * 3, peak_week=28, regions=3)
    ends = np.datetime64("2018-01-06") + 7 * np.arange(values.shape[1])
    usual = UsualYear.of(History(values, 0 * values, ends, 7, True), ["a", "b", "c"])
    known, people = load_disease("influenza").seasonal, dict.fromkeys("abc", 1e6)
    moved = Adaptation(known, usual, people).mechanism("a")
    assert moved.model.parameters["r0"].seasonal.peak_day == pytest.approx(192, abs=15)
    assert moved.model.parameters["holiday_admissions"].value < 0.01
    yearly = np.median(values.sum(axis=1)) / 3
    assert moved.population * known.yearly_rate == pytest.approx(yearly, rel=0.15)


def test_a_steady_count_still_has_poisson_noise():
    lower, upper = epitide.forecast(weekly([25] * 60), horizon=1).estimates.loc[
        0, ["q0.025", "q0.975"]
    ]
    assert upper - lower > 0.85 * np.diff(stats.poisson.interval(0.95, 25))


def test_wastewater_needs_no_model():
    data = weekly(seasons(40, 20, regions=1), "viral_load")
    result = epitide.forecast(data, horizon=1, unit={"viral_load": "concentration"})
    assert result.summary["forecasts"]["wastewater"]["median"] == pytest.approx(
        data.viral_load.iloc[-1], rel=0.35
    )
