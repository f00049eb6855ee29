"""Backtests: what a round may see, and how it is scored."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import epitide
from epitide.errors import EpitideError

SEIR = {"model": "seir", "population": 1e6, "horizon": 7, "members": 60, "jobs": 1}
FLU = {"model": "influenza", "population": 8e6, "horizon": 3, "members": 60, "jobs": 1}


def of_round(result, date):
    return result.forecasts[result.forecasts.reference_date == date].reset_index(drop=True)


@pytest.fixture(scope="module")
def daily_test(daily):
    return epitide.backtest(daily, **SEIR, start="2021-02-15", every=14)


@pytest.fixture(scope="module")
def versioned_test(versioned):
    return epitide.backtest(versioned, **FLU, start="2021-12-25", end="2022-01-15")


def test_changing_every_later_value_leaves_a_round_unchanged(daily, daily_test):
    later = daily.date >= "2021-03-15"
    changed = daily.assign(cases=daily.cases.mask(later, 3 * daily.cases + 7))
    again = epitide.backtest(changed, **SEIR, start="2021-02-15", every=14)
    assert len(of_round(again, "2021-03-15")) == 3 * 7 * 23
    assert_frame_equal(of_round(again, "2021-03-15"), of_round(daily_test, "2021-03-15"))
    assert not of_round(again, "2021-03-29").equals(of_round(daily_test, "2021-03-29"))


def test_changing_every_later_version_leaves_a_round_unchanged(versioned, versioned_test):
    later = versioned.as_of > "2021-12-29"
    changed = versioned.assign(observation=versioned.observation + 40 * later)
    again = epitide.backtest(changed, **FLU, start="2021-12-25", end="2022-01-15")
    assert len(of_round(again, "2022-01-01")) == 2 * 3 * 23
    assert_frame_equal(of_round(again, "2022-01-01"), of_round(versioned_test, "2022-01-01"))
    assert not of_round(again, "2022-01-08").equals(of_round(versioned_test, "2022-01-08"))


def test_a_round_is_the_forecast_that_would_have_been_made(
    daily, daily_test, versioned, versioned_test
):
    then = epitide.forecast(daily[daily.date < "2021-03-15"], **SEIR)
    assert_frame_equal(then.forecasts, of_round(daily_test, "2021-03-15"))
    for then in (
        epitide.forecast(versioned[versioned.as_of <= "2021-12-29"], **FLU),
        epitide.forecast(versioned, **FLU, end="2021-12-29"),
    ):
        assert_frame_equal(then.forecasts, of_round(versioned_test, "2022-01-01"))


def test_each_version_forecasts_from_the_next_saturday(versioned_test):
    rows = versioned_test.forecasts
    assert list(rows.reference_date.unique()) == list(
        pd.date_range("2021-12-25", "2022-01-15", freq="7D")
    )
    assert ((rows.target_end_date - rows.reference_date).dt.days == 7 * rows.horizon).all()
    assert set(rows.target) == {"wk inc flu hosp"}


def test_a_late_or_stale_version_loses_no_round(versioned):
    late = versioned.replace({"as_of": {pd.Timestamp("2021-12-22"): pd.Timestamp("2021-12-27")}})
    stale = (late.as_of == "2022-01-05") & (late.target_end_date == "2022-01-01")
    result = epitide.backtest(late[~stale], **FLU, start="2021-12-25", end="2022-01-15")
    assert list(result.scores_by_round.reference_date.dt.day) == [25, 1, 8, 15]
    assert list(result.scores_by_round.forecasts) == [6] * 4


def test_late_reports_are_learnt_from_the_versions(versioned, versioned_test):
    as_it_stood = versioned[versioned.as_of == "2021-12-29"].drop(columns="as_of")
    unaware = epitide.forecast(as_it_stood, **FLU).forecasts
    scores = versioned_test.scores
    truth = scores.observed[(scores.reference_date == "2022-01-01") & (scores.horizon == 0)]

    def error(rows):
        medians = rows.query("horizon == 0 and output_type_id == 0.5").value
        return np.abs(np.log(medians.to_numpy() / truth.to_numpy())).mean()

    assert error(of_round(versioned_test, "2022-01-01")) < 0.5 * error(unaware)


def test_scores_are_the_pinball_loss_of_the_saved_forecasts(daily, daily_test):
    truth = daily.rename(columns={"date": "target_end_date"})
    rows = daily_test.forecasts.merge(truth, on=["location", "target_end_date"])
    error = rows.value - rows.cases
    loss = 2 * ((error > 0) - rows.output_type_id) * error
    np.testing.assert_allclose(
        daily_test.scores_by_horizon.wis, loss.groupby(rows.horizon).mean(), rtol=1e-6
    )
    np.testing.assert_allclose(
        daily_test.scores_by_region.wis, loss.groupby(rows.location).mean(), rtol=1e-6
    )


def test_beats_the_baseline_on_simulated_waves(daily_test):
    [scores] = daily_test.summary["scores"]
    assert scores["relative_wis"] < 0.9
    assert scores["coverage_95"] > 0.88


def test_a_backlog_is_scored_as_it_was_reported(daily):
    one = daily.query("location == '01'").copy()
    one.loc[one.date == "2021-03-17", "cases"] = 9000
    result = epitide.backtest(one, **SEIR, start="2021-03-15", end="2021-03-15")
    assert result.scores.observed.max() == 9000


def test_only_a_forecast_advises_an_earlier_end_for_a_region_that_has_stopped(daily):
    stopped = daily[(daily.location != "10") | (daily.date < "2021-02-22")]
    past = epitide.backtest(stopped, **SEIR, start="2021-02-22", every=21, window=28)
    [warning] = (each for each in past.warnings if "1 of 3 rounds have no forecast" in each)
    assert warning.endswith("has no value for the 28 periods of 1 day up to 2021-04-04.")
    assert "Give an earlier --to" in epitide.forecast(stopped, **SEIR, window=28).failures["10"]


def test_a_region_that_starts_late_misses_only_the_early_rounds(daily):
    late = daily[(daily.location != "10") | (daily.date > "2021-03-01")]
    result = epitide.backtest(late, **SEIR, start="2021-02-22", every=21)
    assert list(result.table("scores", "10").reference_date.dt.day.unique()) == [15, 5]
    assert any("1 of 3 rounds have no forecast" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"start": "2030-01-01"}, "no round to test.*2021-04-13"),
        ({"every": 0}, "--every must be 1 or more"),
        ({"end": "March"}, "--to needs a date"),
    ],
)
def test_impossible_rounds_are_refused(daily, settings, message):
    with pytest.raises(EpitideError, match=message):
        epitide.backtest(daily, **SEIR, **settings)


def test_the_command_prints_scores_and_writes_a_report(cli, daily, tmp_path):
    daily.to_csv(tmp_path / "cases.csv", index=False)
    flags = "--model seir --population 1e6 --horizon 3 --from 2021-04-01 --members 40 --jobs 1"
    done = cli("backtest", tmp_path / "cases.csv", *flags.split(), "--out", tmp_path / "out")
    assert done.code == 0
    assert [line.split()[1] for line in done.stdout.splitlines()[1:]] == ["0", "1", "2", "all"]
    assert "than a flat baseline" in (tmp_path / "out/report.html").read_text()
    assert "in each round" in epitide.load(tmp_path / "out").plot().to_json()


def test_the_typical_italian_region_beats_the_baseline_from_the_first_round(shared_data):
    file = shared_data / "publishers/dpc-covid19-ita-regioni.csv"
    result = epitide.backtest(file, horizon=14, series={"cases": "nuovi_positivi"}, jobs=1)
    assert result.run.settings["first_round"] == "2020-03-09"
    assert np.log(result.scores_by_region.relative_wis).mean() < 0
    assert result.scores.coverage_95.mean() >= 0.88


def test_a_region_that_stopped_reporting_is_left_out_with_a_warning(cli, daily, tmp_path):
    daily[(daily.location != "10") | (daily.date < "2021-01-20")].to_csv(
        tmp_path / "cases.csv", index=False
    )
    done = cli(
        "backtest", tmp_path / "cases.csv", "--horizon", 3, "--from", "2021-04-01", "--jobs", 1
    )
    assert done.code == 0
    assert "10 is left out" in done.stderr
