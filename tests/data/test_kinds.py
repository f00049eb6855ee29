"""What a series means, and how its faults are treated."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from epitide.data import open_table
from epitide.errors import DataError

nan = np.nan
STEADY = [100, 110, 90, 105, 95, 100, 110, 90]
WAVE = np.round(1000 * np.exp(-(((np.arange(90) - 45) / 18) ** 2)))


def table_of(values, name="cases", freq="D", **options):
    dates = pd.date_range("2021-01-03", periods=len(values), freq=freq)
    return open_table(pd.DataFrame({"date": dates, name: values}), **options)


def cleaned(values, name="new_cases", expect="new", **options):
    return table_of(values, name, **options).series("all", name, expect)


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("cases", WAVE, "new"),
        ("cases", WAVE[:48], "new"),
        ("cases", WAVE.cumsum(), "cumulative"),
        ("cases", [*WAVE.cumsum()[:50], 0, *WAVE.cumsum()[51:70], 0, 0], "cumulative"),
        ("deaths", [0, 0, 1, 1, 1, 1, 2, 2, 2], "cumulative"),
        ("deaths", [0, 0, 1, 0, 0, 0, 1, 0, 0], "new"),
        ("ILITOTAL", WAVE, "new"),
        ("new_cases", WAVE[:40], "new"),
        ("累計", [5, 5, 5], "cumulative"),
        ("active_cases", WAVE[:40], "level"),
        ("hospitalized", WAVE, "level"),
        ("hospitalized", WAVE.cumsum(), "cumulative"),
        ("icu_admissions", WAVE, "new"),
    ],
)
def test_kinds(name, values, kind):
    assert table_of(values, name).inferred_kind(name).kind == kind


def test_noisy_growth_is_never_taken_for_a_total_without_a_warning():
    random = np.random.default_rng(0)
    kinds = []
    for days in random.integers(30, 100, 40):
        inferred = table_of(random.poisson(20 * 1.07 ** np.arange(days))).inferred_kind("cases")
        assert inferred.kind == "new" or "--kind" in inferred.doubt
        kinds.append(inferred.kind)
    assert kinds.count("new") >= 38


def test_counts_that_never_fall_are_told_from_their_totals():
    simulated = np.round(12 * 1.06 ** np.arange(60))
    weekly = [40, 46, 61, 70, 102, 118, 171, 240, 310, 450]
    for counts, name in ((simulated, "cases"), (weekly, "admissions")):
        assert table_of(counts, name).inferred_kind(name).kind == "new"
        assert table_of(np.cumsum(counts), name).inferred_kind(name).kind == "cumulative"


def test_a_short_rising_series_is_announced_and_can_be_overridden():
    totals = np.cumsum(STEADY)
    assert '--kind "cases=new"' in cleaned(totals, "cases").warnings[0]
    assert_array_equal(cleaned(totals, "cases", kind={"cases": "new"}).values, totals)


def test_a_level_is_not_used_as_counts_nor_the_reverse():
    with pytest.raises(DataError, match=r"holds current levels.*needs new counts.*--kind"):
        cleaned(WAVE, "active")
    with pytest.raises(DataError, match=r"holds new counts.*needs current levels"):
        cleaned(WAVE, "new_cases", "level")
    assert cleaned(WAVE, "people", "level").kind == "level"


def test_totals_and_counts_convert_using_rows_before_the_start():
    assert cleaned([5, 8, 15], "cumulative", start="2021-01-04").values.tolist() == [3, 7]
    assert cleaned([5, 3, 7], expect="cumulative", start="2021-01-04").values.tolist() == [8, 15]


def test_the_first_total_is_not_a_days_count():
    assert_array_equal(cleaned([5000, 5010], "cumulative").values, [nan, 10])


def test_weekly_counts_are_not_taken_as_daily():
    assert cleaned(STEADY, freq="7D").period_days == 7


def test_weekly_counts_among_blank_days_are_weekly():
    series = cleaned([value for count in STEADY for value in [nan] * 6 + [count]])
    assert (series.period_days, series.values.tolist()) == (7, STEADY)


@pytest.mark.parametrize("filler", [0, nan])
def test_daily_reports_that_become_weekly_cover_their_weeks(filler):
    series = cleaned(STEADY + [*[filler] * 6, 700] * 3)
    known = ~np.isnan(series.values)
    assert (series.values / series.spans)[known].tolist() == [*STEADY, 100, 100, 100]


def test_a_weekly_report_moved_by_a_holiday_is_not_one_days_count():
    days = np.datetime64("2021-01-03") + np.array([0, 7, 14, 22, 28, 35, 49, 56])
    table = open_table(pd.DataFrame({"date": days, "new_cases": STEADY}))
    series = table.series("all", "new_cases", "new")
    assert series.period_days == 7
    assert series.days_covered[~np.isnan(series.values)].tolist() == [7, 7, 7, 8, 6, 7, 7, 7]


def test_counts_do_not_pile_up_across_omitted_rows(write):
    path = write("date,cumulative\n2021-01-01,10\n2021-01-02,20\n2021-01-05,50\n2021-01-06,60\n")
    series = open_table(path).series("all", "cumulative", "new")
    assert_array_equal(series.values, [nan, 10, nan, nan, 30, 10])
    assert series.spans.tolist() == [1, 1, 1, 1, 3, 1]


@pytest.mark.parametrize(
    ("how", "middle", "span"), [("missing", nan, 1), ("zero", 0, 1), ("carried", nan, 2)]
)
def test_an_omitted_row_is_missing_unless_the_user_says_otherwise(write, how, middle, span):
    path = write("date,new\n2021-01-01,4\n2021-01-03,6\n")
    series = open_table(path, treat={"gaps": how}).series("all", "new", "new")
    assert_array_equal(series.values, [4, middle, 6])
    assert series.spans[-1] == span


@pytest.mark.parametrize("recovered", [[0, 0, 0], [nan, nan, nan]])
def test_a_region_where_nobody_has_recovered_is_not_refused(recovered):
    frame = pd.DataFrame({"date": pd.date_range("2021-01-01", periods=3), "cases": [4, 2, 5]})
    series = open_table(frame.assign(recovered=recovered)).series("all", "recovered", "cumulative")
    assert_array_equal(series.values, recovered)


def test_a_total_left_blank_until_its_first_case_can_be_subtracted():
    frame = pd.DataFrame({"date": pd.date_range("2021-01-01", periods=3), "cum": [10, 20, 30]})
    table = open_table(frame.assign(cum_dead=[nan, 1, 2]))
    assert table.series("all", "cum - cum_dead", "level").values.tolist() == [10, 19, 28]


@pytest.mark.parametrize(
    ("totals", "treat", "counts"),
    [
        ([100, 110, 60, 70, 80], {}, [nan, 10, nan, 10, 10]),
        ([100, 110, 60, 70, 80], {"falls": "zero"}, [nan, 10, 0, 10, 10]),
        ([100, 110, 12, 130, 140], {}, [nan, 10, nan, 20, 10]),
    ],
)
def test_totals_that_fall(totals, treat, counts):
    series = cleaned(totals, "cumulative", treat=treat)
    assert_array_equal(series.values, counts)
    assert "falls on 2021-01-05" in series.warnings[0]


def test_negative_days():
    series = cleaned([5, -2, 6])
    assert_array_equal(series.values, [5, nan, 6])
    assert "negative on 2021-01-04" in series.warnings[0]
    assert cleaned([5, -2, 6], treat={"negatives": "zero"}).values.tolist() == [5, 0, 6]


def test_backlogs():
    counts = [*STEADY, 2000, 100]
    series = cleaned(counts)
    assert_array_equal(series.values, [*STEADY, nan, 100])
    assert "2021-01-11, like a backlog" in series.warnings[0]
    assert cleaned(counts, treat={"backlogs": "keep"}).values.tolist() == counts
    spread = cleaned(counts, treat={"backlogs": "spread"}).values
    assert spread.sum() == pytest.approx(sum(counts))
    assert spread[8] == 100


def test_fast_growth_is_not_a_backlog():
    assert cleaned(np.round(2 ** (np.arange(30) / 1.5))).warnings == ()


def test_zeros_amid_large_counts_are_not_yet_reported():
    counts = [*STEADY, 0, 0, 300, 100, 0]
    series = cleaned(counts)
    assert_array_equal(series.values[8:], [nan, nan, 300, 100, nan])
    assert series.spans[10] == 3
    assert cleaned(counts, treat={"zeros": "keep"}).values.tolist() == counts


def test_zeros_amid_small_counts_are_zeros():
    counts = [3, 0, 1, 0, 0, 28, 0, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0]
    assert cleaned(counts).values.tolist() == counts


@pytest.mark.parametrize("after", [0, sum(STEADY)])
@pytest.mark.parametrize("expect", ["new", "cumulative"])
def test_a_series_that_stops(after, expect):
    totals = [*np.cumsum(STEADY), *[after] * 8]
    series = cleaned(totals, "cumulative", expect)
    assert np.isnan(series.values).tolist()[1:] == [False] * 7 + [True] * 8
    assert "from 2021-01-11" in series.warnings[0]
    kept = cleaned(totals, "cumulative", expect, treat={"stops": "keep", "zeros": "keep"})
    assert not np.isnan(kept.values[-1])


@pytest.mark.parametrize(("stopping", "last"), [(20, 1040), (900, nan)])
def test_only_a_large_part_that_stops_ends_its_countrys_total(write, stopping, last):
    path = write(
        f"""
        province,country,2021-01-01,2021-01-02,2021-01-03
        Main,A,1000,1020,1040
        Other,A,{stopping},0,0
        """,
        "cumulative.csv",
    )
    series = open_table(path).series("A", "value")
    assert_array_equal(series.values[-1], last)
    assert "'Other' is zero from 2021-01-02" in series.warnings[0]


def test_what_was_known_on_a_date_does_not_depend_on_later_rows():
    random = np.random.default_rng(3)
    counts = random.poisson(200, 80) * random.choice([0, 1, 12, -1], 80, p=[0.1, 0.8, 0.05, 0.05])
    whole = table_of(counts.cumsum())
    for length in (10, 35, 60):
        then = whole.known_on(np.datetime64("2021-01-02") + np.timedelta64(length, "D")).series(
            "all", "cases", "new"
        )
        alone = cleaned(counts.cumsum()[:length], "cases")
        assert_array_equal(then.values, alone.values)
        assert then.warnings == alone.warnings


def test_an_average_used_as_a_count_is_announced():
    assert "average" in cleaned(STEADY, "cases_7day_avg").warnings[0]


def test_a_series_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(cleaned(STEADY))).values.tolist() == STEADY
