"""Forecasts of simulated outbreaks, and of awkward data."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import epitide
from epitide.errors import EpitideError

SEIR = {"model": "seir", "population": 1e6, "members": 100, "jobs": 1}


def frame(**series):
    length = len(next(iter(series.values())))
    return pd.DataFrame({"date": pd.date_range("2021-01-04", periods=length), **series})


@pytest.fixture(scope="module")
def regional(daily):
    return epitide.forecast(daily, **SEIR, horizon=14, threshold=60)


def test_the_model_alone_finds_the_peak_of_an_unchecked_epidemic(seir_cases):
    expected = seir_cases(lambda day: 2.0, 110)
    peak = int(expected.argmax())
    cases = np.random.default_rng(0).poisson(expected[: peak - 12])
    result = epitide.forecast(
        frame(new_cases=cases), **SEIR, horizon=35, regression_weight=0, damping_days=0,
        parameters={"r0.drift": 0.005},
    )  # fmt: skip
    np.testing.assert_allclose(result.estimates["q0.5"], expected[peak - 12 : peak + 23], rtol=0.25)
    found = result.summary["forecasts"]["cases"]["peak"]
    assert abs((pd.Timestamp(found["date_median"]) - pd.Timestamp("2021-01-04")).days - peak) <= 2
    assert found["size_lower"] < expected.max() < found["size_upper"]
    assert result.peaks.probability.sum() + found["probability_later"] == pytest.approx(1)


def test_damping_slows_growth_and_leaves_a_decline_alone(seir_cases):
    def last_median(r0, days):
        cases = seir_cases(lambda day: r0, 40, 1e9, 5000).round()
        settings = SEIR | {"population": 1e9, "regression_weight": 0, "damping_days": days}
        return (
            epitide.forecast(frame(cases=cases), **settings, horizon=21).estimates["q0.5"].iloc[-1]
        )

    assert last_median(1.8, 5) < 0.6 * last_median(1.8, 0)
    assert last_median(0.6, 5) == pytest.approx(last_median(0.6, 0), rel=0.1)


def test_quantiles_samples_and_threshold_tell_one_story(regional):
    keys = ["location", "horizon"]
    assert (regional.forecasts.groupby(keys).value.diff().dropna() >= 0).all()
    rows = regional.forecasts
    from_quantiles = [
        1 - np.interp(60, own.value, own.output_type_id) for _, own in rows.groupby(keys)
    ]
    np.testing.assert_allclose(regional.thresholds.probability, from_quantiles, atol=0.03)
    from_samples = regional.samples.groupby(keys).value.agg(lambda value: (value > 60).mean())
    np.testing.assert_allclose(from_samples, from_quantiles, atol=0.15)
    assert 0.1 < np.mean(from_quantiles) < 0.9


def test_the_total_is_near_the_sum_of_medians_and_tighter_than_the_sum_of_bounds(regional):
    summed = regional.forecasts.groupby(["output_type_id", "horizon"]).value.sum()
    total = regional.totals.set_index(["output_type_id", "horizon"]).value.sort_index()
    np.testing.assert_allclose(total[0.5], summed[0.5], rtol=0.15)
    assert (total[0.95] - total[0.05] < summed[0.95] - summed[0.05]).all()


def test_a_nation_in_the_file_is_not_counted_twice(daily, regional):
    nation = daily.groupby("date", as_index=False).cases.sum().assign(location="US")
    result = epitide.forecast(pd.concat([daily, nation]), **SEIR, horizon=14)
    total, alone = result.summary["totals"]["cases"], regional.summary["totals"]["cases"]
    assert (total["regions"], total["without"]) == (3, "US")
    assert total["median"] == pytest.approx(alone["median"], rel=0.15)


def test_a_region_has_the_same_forecast_when_asked_for_alone(daily, regional):
    alone = epitide.forecast(daily, **SEIR, horizon=14, region="02")
    assert_frame_equal(alone.forecasts, regional.table("forecasts", "02"))


def test_a_region_that_stopped_long_ago_fails_alone(daily):
    result = epitide.forecast(
        daily[(daily.location != "10") | (daily.date < "2021-02")], **SEIR, horizon=2
    )
    assert result.regions == ["01", "02"]
    assert "no value" in result.failures["10"]
    assert any("total of cases lacks" in warning for warning in result.warnings)


def test_a_running_total_carries_on_from_its_last_value(daily):
    cases = daily.query("location == '01'").cases.to_numpy()
    data = frame(cases=cases, deaths=np.random.default_rng(0).poisson(0.05 * cases).cumsum())
    result = epitide.forecast(data, **SEIR | {"model": "seird"}, horizon=10)
    paths = result.samples.query("target == 'deaths'").pivot(
        index="horizon", columns="output_type_id", values="value"
    )
    last, weekly = data.deaths.iloc[-1], data.deaths.diff(7).iloc[-1]
    assert (np.diff(paths, axis=0, prepend=last) >= 0).all()
    assert 0.4 * weekly < paths.loc[6].median() - last < 2.5 * weekly


def test_a_declared_delay_in_filling_counts_is_allowed_for():
    cases = np.r_[np.full(60, 400), 320, 200, 80]
    result = epitide.forecast(frame(cases=cases), **SEIR | {"population": 1e8}, horizon=3,
                              incomplete={"cases": "table:0.2,0.3,0.3,0.2"})  # fmt: skip
    np.testing.assert_allclose(result.estimates["q0.5"], 400, rtol=0.1)


@pytest.mark.parametrize("cases", [[12, 15, 14], [0] * 40])
def test_short_or_empty_series_get_a_forecast_near_their_last_value(cases):
    result = epitide.forecast(frame(cases=cases), **SEIR, horizon=2)
    assert (result.estimates["q0.025"] <= cases[-1]).all()
    assert result.estimates["q0.975"].between(cases[-1], 4 * cases[-1] + 2).all()
    assert any("too short" in warning for warning in result.warnings) == (len(cases) < 21)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"horizon": 0}, "from 1 to 371"),
        ({"horizon": 10**9}, "from 1 to 371"),
        ({"horizon": 2.5}, "whole number"),
        ({"members": 10**6}, "at most 10,000"),
        ({"window": 1}, "--window"),
        ({"regression_weight": 2}, "from 0 to 1"),
        ({"damping_days": -1}, "--damping-days"),
        ({"threshold": float("nan")}, "0 or more"),
        ({"threshold": {"case": 5}}, "Did you mean 'cases'"),
        ({"target": {"deaths": "x"}}, "not an observation with data"),
    ],
)
def test_bad_settings_are_refused(daily, settings, message):
    with pytest.raises(EpitideError, match=message):
        epitide.forecast(daily, **SEIR | {"horizon": 2} | settings)


def test_the_command_prints_each_region_and_writes_a_report(cli, daily, tmp_path):
    daily.replace({"location": {"10": "<script>x"}}).to_csv(tmp_path / "cases.csv", index=False)
    flags = "--model seir --population 1e6 --horizon 7 --threshold 60 --members 40 --jobs 1"
    done = cli("forecast", tmp_path / "cases.csv", *flags.split(), "--out", tmp_path / "out")
    assert done.code == 0
    assert [line.split()[0] for line in done.stdout.splitlines()[1:]] == [
        "01",
        "02",
        "<script>x",
        "total",
    ]
    page = (tmp_path / "out/report.html").read_text()
    assert "Chance of passing 60" in page
    assert "<script>x" not in page
    assert "Total of cases" in epitide.load(tmp_path / "out").plot().to_json()


def test_a_model_that_has_lost_the_data_says_so():
    cases = np.r_[np.full(40, 300), 300 * 1.25 ** np.arange(1, 7)].round()
    stiff = {"r0.drift": 0.001}
    result = epitide.forecast(frame(new_cases=cases), **SEIR, horizon=2, parameters=stiff)
    assert any("well above what the model expected" in warning for warning in result.warnings)


def test_a_smooth_level_goes_on_from_its_last_value():
    active = (20_000 * 0.98 ** np.arange(60)).round()
    first = epitide.forecast(frame(active=active), **SEIR, horizon=1).estimates.iloc[0]
    assert first["q0.5"] == pytest.approx(0.98 * active[-1], rel=0.01)
    assert first["q0.975"] / first["q0.025"] < 1.1


def test_a_total_rises_at_its_reported_pace_whatever_the_model_assumes():
    # Half of the cases die, where the model expects a few in a hundred.
    data = frame(new_cases=np.full(60, 200), deaths=50_000 + 100 * np.arange(60))
    settings = SEIR | {"model": "seird", "population": 1e8, "regression_weight": 0}
    medians = epitide.forecast(data, **settings, horizon=7).estimates.query("variable == 'deaths'")
    assert medians["q0.5"].iloc[-1] - data.deaths.iloc[-1] == pytest.approx(700, rel=0.25)


def test_scenarios_go_on_from_a_forecast(regional):
    halved = {"changes": [{"contacts": "all", "factor": 0.5}]}
    plans = {"days": 20, "scenarios": {"halved": halved}}
    result = epitide.scenario(regional, plans, region="01", jobs=1)
    assert result.projections.date.min() == regional.forecasts.reference_date.min()
