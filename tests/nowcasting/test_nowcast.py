"""Nowcasts against simulated final counts."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epitide
from epitide.data.opening import open_table
from epitide.data.triangle import Triangles
from epitide.nowcasting.completeness import learn_completeness
from epitide.report.trend import trend, trend_headline
from tests.outbreaks import DELAY, GENERATION, Outbreak, gamma, line_list

RENEWAL = {"generation": gamma(*GENERATION), "delay": gamma(*DELAY), "jobs": 1}


def with_final(result, final, days=10):
    rows = result.nowcasts.assign(final=lambda rows: final.reindex(rows["date"]).to_numpy())
    return rows[(rows["as_of"] - rows["date"]).dt.days < days]


def weekly_versions(shares, regions=10, weeks=40):
    """`shares` is what each region has of a week's count after 0, 1, 2, ... weeks."""
    dates = pd.date_range("2024-01-06", periods=weeks, freq="7D")
    final = np.random.default_rng(0).poisson(2000, (regions, weeks))
    shares = np.broadcast_to(shares, (regions, np.shape(shares)[-1]))
    rows = [
        (f"R{r}", dates[v] + pd.Timedelta(days=4), dates[w], round(final[r, w] * share))
        for r in range(regions)
        for v in range(12, weeks)
        for w in range(v + 1)
        for share in [shares[r, v - w] if v - w < shares.shape[1] else 1]
    ]
    return pd.DataFrame(rows, columns=["region", "as_of", "date", "cases"])


@pytest.mark.parametrize("mean", [3, 300])
@pytest.mark.parametrize("rolling", [1, 7])
def test_intervals_hold_the_final_counts(simulate, mean, rolling):
    parts = []
    for seed in range(4):
        reports = simulate(seed, mean, weekends=bool(seed % 2))
        result = epitide.nowcast(reports.incremental(), as_of=reports.dates[60::6], rolling=rolling)
        parts.append(with_final(result, reports.final.rolling(rolling).sum()))
    rows = pd.concat(parts)
    assert rows["mean"].sum() == pytest.approx(rows["final"].sum(), rel=0.04)
    assert rows["final"].between(rows["q0.025"], rows["q0.975"]).mean() >= 0.92
    assert 0.4 <= rows["final"].between(rows["q0.25"], rows["q0.75"]).mean() <= 0.8
    assert (rows["q0.025"] >= rows["known"]).all()


def test_the_delay_is_learnt_beyond_four_weeks(simulate):
    delay = stats.gamma(3, scale=8)
    shares = np.diff(delay.cdf(np.arange(81)))
    result = epitide.nowcast(simulate(mean=500, days=200, delays=shares).wide())
    learnt = result.delays.set_index("delay_days")["share_reported"][[10, 28, 45]]
    assert learnt.to_numpy() == pytest.approx(delay.cdf([11, 29, 46]), abs=0.03)
    assert not result.warnings


def test_a_missed_publication_is_still_to_come(simulate):
    reports = simulate(mean=500)
    rows = reports.incremental()
    rows.loc[rows["report_date"] == reports.dates[-1], "cases"] = 0
    found = with_final(epitide.nowcast(rows), reports.final, days=7)
    assert found["mean"].sum() == pytest.approx(found["final"].sum(), rel=0.08)


@pytest.mark.parametrize("shares", [[0.4, 0.8, 0.95], [1.3, 1.1, 1.0]])
def test_weekly_counts_that_rise_or_are_corrected_downwards(shares):
    result = epitide.nowcast(weekly_versions(shares), region="R0")
    assert result.delays["share_reported"][:3].tolist() == pytest.approx(shares, abs=0.02)
    assert result.summary["median"] == pytest.approx(result.summary["known"] / shares[0], rel=0.04)


def test_a_slow_region_is_told_from_prompt_ones():
    delays = epitide.nowcast(weekly_versions(np.r_[0.7, [0.95] * 9][:, None])).delays
    first = delays.groupby("region", observed=True)["share_reported"].first()
    assert first["R0"] < 0.85 and (first.drop("R0") > 0.92).all()


def test_a_small_region_draws_on_a_large_one(simulate):
    large, small = simulate(0, 500, days=40), simulate(1, 0.3, days=40)
    rows = pd.concat([large.wide().assign(region="Large"), small.wide().assign(region="Small")])
    learnt = epitide.nowcast(rows, region="Small").delays["share_reported"][:10]
    assert learnt.to_numpy() == pytest.approx(large.delays.cumsum()[:10], abs=0.05)


def test_one_huge_correction_is_not_expected_again():
    rows = weekly_versions([1.0], regions=5)
    wrong = rows.query("region == 'R0' and as_of == @rows.as_of.unique()[-2]").index[-1]
    rows.loc[wrong, "cases"] //= 50
    assert epitide.nowcast(rows, region="R0").delays["share_reported"][0] > 0.99


def test_too_little_history_is_said_and_a_given_delay_takes_its_place(simulate):
    assert "do not go back far enough" in str(epitide.nowcast(simulate(days=7).wide()).warnings)
    reports = simulate(mean=500)
    counts = reports.incremental().groupby("reference_date", as_index=False)["cases"].sum()
    with pytest.raises(epitide.DataError, match="--incomplete gamma"):
        epitide.nowcast(counts)
    table = "table:" + ",".join(map(str, reports.delays))
    found = with_final(epitide.nowcast(counts, incomplete=table), reports.final)
    assert found["mean"].sum() == pytest.approx(found["final"].sum(), rel=0.05)


def test_a_delay_whose_shares_round_to_over_one_is_used():
    arrived = np.minimum(np.arange(60, 0, -1) / 20, 1)
    counts = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=60)})
    counts["new_cases"] = np.random.default_rng(0).poisson(1e4 * arrived)
    found = epitide.nowcast(counts, incomplete="table:" + ",".join(["0.05"] * 20))
    assert found.nowcasts["mean"].mean() == pytest.approx(1e4, rel=0.03)


@pytest.mark.parametrize("lengthening", [0.0, 0.3])
def test_the_last_rt_of_a_line_list_allows_for_late_reports(lengthening):
    errors, held = [], []
    for seed in range(6):
        outbreak = Outbreak(seed, days=70, size=100)
        found = epitide.track(line_list(outbreak, lengthening), **RENEWAL).summary
        errors.append(found["rt"] - outbreak.rt[-1])
        held.append(found["rt_lower"] <= outbreak.rt[-1] <= found["rt_upper"])
    assert abs(np.mean(errors)) < 0.1 and all(held)


def test_a_forecast_starts_from_the_nowcast(simulate):
    reports = simulate(mean=500, days=127)
    result = epitide.forecast(reports.wide("2024-04-29"), horizon=7, **RENEWAL)
    ahead = result.estimates.query("kind == 'forecast'").set_index("date")["q0.5"]
    assert ahead.sum() == pytest.approx(reports.final[ahead.index].sum(), rel=0.25)


def test_onsets_without_report_dates_never_give_a_confident_shrinking():
    summary = epitide.track(line_list(Outbreak(0, days=70))[["date_onset"]], **RENEWAL).summary
    assert trend(summary)[0] == "in doubt" and "--incomplete" in trend_headline(summary).text


def test_the_command_saves_a_run_and_its_report(simulate, cli, tmp_path):
    simulate().wide().to_csv(tmp_path / "cases.csv", index=False)
    days = ["--as-of", "2024-04-01", "--as-of", "2024-04-20"]
    assert cli("nowcast", tmp_path / "cases.csv", *days, "--out", tmp_path / "run").code == 0
    header = (tmp_path / "run" / "nowcasts.csv").read_text().partition("\n")[0]
    assert header == "region,as_of,date,known,mean,q0.025,q0.1,q0.25,q0.5,q0.75,q0.9,q0.975"
    saved = epitide.load(tmp_path / "run")
    assert (saved.nowcasts.groupby("as_of").size() >= 29).all()
    assert {"Delays", "Earlier nowcasts"} <= saved.sections("all").keys()


def test_the_german_hub(shared_data):
    from benchmarks.nowcast import germany

    scores = germany()
    assert scores["wis"] < 86 and 0.42 <= scores["coverage_50"] <= 0.6
    assert 0.9 <= scores["coverage_95"] <= 0.98


@pytest.mark.parametrize(
    "file", ["linelist-onset-truncated/cases.csv", "reporting-triangle/triangle.csv"]
)
def test_truncated_files_of_a_growing_outbreak(shared_data, file):
    found = epitide.track(shared_data / "cases" / file, "seir", population=5e6, jobs=1).summary
    assert found["rt"] == pytest.approx(1.25, abs=0.15)


def test_one_correction_downwards_in_all_regions_foretells_no_other():
    weeks, frames = pd.date_range("2024-11-02", periods=5, freq="7D"), []
    for count in range(2, 6):
        values = np.full(count, 400)
        values[-1] = 900 if count == 2 else 400
        for region in "ABCDEF":
            day = weeks[count - 1] + pd.Timedelta(days=4)
            columns = {"date": weeks[:count], "location": region, "cases": values}
            frames.append(pd.DataFrame({"as_of": day, **columns}))
    result = epitide.nowcast(pd.concat(frames), as_of="2024-11-20", region="A")
    assert result.nowcasts["q0.5"].iloc[-1] == pytest.approx(400, rel=0.02)


def test_the_least_complete_count_is_the_most_in_doubt():
    weeks, frames = pd.date_range("2024-01-06", periods=40, freq="7D"), []
    for count in range(30, 41):
        values = np.r_[np.full(count - 2, 1000), 800, 400]
        columns = {"date": weeks[:count], "cases": values}
        frames.append(pd.DataFrame({"as_of": weeks[count - 1] + pd.Timedelta(days=4), **columns}))
    table = open_table(pd.concat(frames))
    [found] = learn_completeness(
        table, Triangles.in_groups(table, "cases", table.regions)
    ).by_region.values()
    np.testing.assert_allclose(found.share[-2:], [0.8, 0.4], rtol=0.02)
    assert found.variance[-1] > found.variance[-2] > 0
