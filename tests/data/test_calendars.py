"""The days that each report covers, under any calendar."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import epitide
from epitide.data import open_table
from epitide.data.calendars import MONTH, QUARTER, YEAR

DAY = np.timedelta64(1, "D")
MONDAY = np.datetime64("2023-01-02")
WEEKLY = [700, 720, 690, 705, 715, 695, 710, 700, 690, 705, 700, 710]


def outbreak(random, days, size):
    wave = np.exp(np.sin(np.arange(days) / random.uniform(15, 40) + random.uniform(0, 6)))
    return random.poisson(size * wave * random.gamma(30, 1 / 30, days)).astype(float)


def table_of(days, values, name="new_cases", **options):
    return open_table(pd.DataFrame({"date": MONDAY + np.asarray(days), name: values}), **options)


def cleaned(days, values, name="new_cases", **options):
    return table_of(days, values, name, **options).series("all", name, "new")


def reports(series):
    """The first day, last day and value of each."""
    known = ~np.isnan(series.values)
    days = ((each[known] - MONDAY).astype(int) for each in (series.first_days, series.last_days))
    return list(zip(*(each.tolist() for each in days), series.values[known].tolist(), strict=True))


def random_calendar(random, days):
    every = np.arange(days)
    weekdays = np.isin(every % 7, random.choice(7, random.integers(1, 6), replace=False))
    weekly = every % 7 == random.integers(7)
    moved = np.flatnonzero(weekly)[random.integers(3, 8)]
    late = weekly ^ np.isin(every, [moved, moved + random.choice([-1, 1])])
    change = random.integers(30, days - 30)
    calendars = (
        weekdays,
        every % random.integers(2, 11) == 1,
        late,
        weekly | (every < change),
        weekly | (every > change),
    )
    return np.flatnonzero(calendars[random.integers(len(calendars))])


@pytest.mark.parametrize("filler", ["no row", "blank", "zero", "total"])
def test_reports_keep_their_days_and_their_total_under_random_calendars(filler):
    wrong = []
    for seed in range(60):
        random = np.random.default_rng(seed)
        days = random.integers(90, 200)
        counts = outbreak(random, days, random.choice([30, 300, 3000]))
        ends = random_calendar(random, days)
        sums = np.diff(counts.cumsum()[ends], prepend=0)
        values = np.full(days, np.nan if filler == "blank" else 0.0)
        values[ends] = sums
        if filler == "no row":
            series = cleaned(ends, sums)
        elif filler == "total":
            series = cleaned(range(days), values.cumsum(), "cumulative")
        else:
            series = cleaned(range(days), values)
        # The file does not show where the first report begins.
        found = [report for report in reports(series) if report[1] > ends[0]]
        assert sum(value for *_, value in found) == sums[1:].sum(), seed
        if found != list(zip(ends[:-1] + 1, ends[1:], sums[1:], strict=True)):
            wrong.append(seed)
    # A day's shift of a weekly report can be lost in the noise.
    assert len(wrong) <= 3, wrong


@pytest.mark.parametrize("size", [3, 30, 3000])
def test_days_missing_at_random_stay_missing(size):
    carried = 0
    for seed in range(40):
        random = np.random.default_rng(seed)
        kept = np.flatnonzero(random.random(120) > 0.2)
        series = cleaned(kept, outbreak(random, 120, size)[kept])
        carried += (series.spans > 1).sum()
        assert series.publication is None or not series.publication.carried
    assert carried <= 4


@pytest.mark.parametrize("size", [0.05, 0.3, 1, 3])
def test_zeros_by_chance_stay_zeros(size):
    for seed in range(30):
        counts = outbreak(np.random.default_rng(seed), 300, size)
        assert_array_equal(cleaned(range(300), counts).values, counts)


@pytest.mark.parametrize("carried", [True, False])
@pytest.mark.parametrize("weeks", [3, 12])
def test_working_days_are_carried_only_if_monday_holds_the_weekend(carried, weeks):
    counts, days = outbreak(np.random.default_rng(1), 7 * weeks, 50), np.arange(7 * weeks)
    rows = days[days % 7 < 5]
    series = cleaned(rows, np.diff(counts.cumsum()[rows], prepend=0) if carried else counts[rows])
    assert set(series.spans[series.dates == MONDAY + 14 * DAY]) == {3 if carried else 1}
    assert bool(series.publication and series.publication.carried) == carried


@pytest.mark.parametrize(("name", "scale"), [("new", 1), ("rate", 1e-6), ("rate", 1e12)])
def test_small_counts_and_rates_with_weekend_zeros(name, scale):
    values = np.tile([12, 5, 3, 4, 6, 0, 0], 10) * scale
    series = cleaned(range(70), values, name)
    assert reports(series)[0][:2] == (-2, 0)
    assert_allclose(np.nansum(series.values), values.sum())
    assert series.publication.days_covered(MONDAY + np.arange(7)).tolist() == [3, 1, 1, 1, 1, 0, 0]
    assert series.publication.zeros
    assert ["daily except on Saturdays and Sundays" in w for w in series.warnings] == [True]
    assert_array_equal(cleaned(range(70), values, name, treat={"zeros": "keep"}).values, values)


def test_samples_on_fixed_weekdays_are_of_their_own_days():
    days = np.flatnonzero(np.isin(np.arange(60) % 7, [0, 3]))
    series = cleaned(days, 100.5 + days % 5, "viral_load")
    assert (series.period_days, series.spans.max(), series.warnings) == (1, 1, ())
    assert not series.publication.carried


@pytest.mark.parametrize(("counts", "days"), [((1000, 400), [10, 4]), ((700, 700), [7, 7])])
def test_a_shifted_report_is_told_from_a_slip_of_the_pen(counts, days):
    dates = 7 * np.arange(12) + 3 * (np.arange(12) == 5)
    series = cleaned(dates, [*WEEKLY[:5], *counts, *WEEKLY[7:]])
    assert (series.period_days, series.days_covered[5:7].tolist()) == (7, days)
    assert "out of step" in series.warnings[0] or "off the usual day" in series.warnings[0]


def test_a_last_row_in_the_middle_of_a_week():
    series = cleaned([*range(0, 84, 7), 80], [*WEEKLY, 300])
    assert (series.period_days, reports(series)[-1]) == (7, (78, 80, 300))


def test_an_extra_report_loses_no_case():
    series = cleaned(sorted([*range(0, 84, 7), 38]), [*WEEKLY[:6], 300, 410, *WEEKLY[7:]])
    assert series.values.tolist() == WEEKLY


MONTHS = pd.period_range("2019-11", periods=5, freq="M")


@pytest.mark.parametrize(
    "columns",
    [
        *({"period": MONTHS.strftime(f)} for f in ("%Y%m", "%Y-%m", "%b-%y", "%B %Y", "%m/%Y")),
        {"year": MONTHS.year, "month": MONTHS.month},
        {"year": MONTHS.year, "month": MONTHS.strftime("%b")},
        {"date": MONTHS.start_time},
        {"date": MONTHS.end_time.date},
        {"start": MONTHS.start_time, "end": MONTHS.end_time.date},
        {"start": MONTHS.start_time, "end": (MONTHS + 1).start_time},
        {"date": MONTHS.start_time, "resolution": "month"},
    ],
)
def test_months(write, columns):
    path = write(pd.DataFrame({**columns, "cases": [5, 9, 7, 28, 3]}).to_csv(index=False))
    table = open_table(path)
    series = table.series("all", "cases", "new")
    assert (table.columns, series.period_days, series.period_days.months) == (["cases"], MONTH, 1)
    assert (str(series.dates[3]), series.days_covered[3], series.values[3]) == (
        "2020-02-29",
        29,
        28,
    )


@pytest.mark.parametrize(
    ("text", "period", "last"),
    [
        ("quarter,cases\n2020-Q3,5\n2020-Q4,3\n2021-Q1,9\n", QUARTER, "2021-03-31"),
        ("year,quarter,cases\n2020,3,5\n2020,4,3\n2021,1,9\n", QUARTER, "2021-03-31"),
        ("year,cases\n2018,5\n2019,3\n2021,9\n", YEAR, "2021-12-31"),
    ],
)
def test_quarters_and_years(write, text, period, last):
    series = open_table(write(text)).series("all", "cases", "new")
    assert (series.period_days, str(series.dates[-1]), series.values[-1]) == (period, last, 9)


def test_stated_periods_of_several_lengths(write):
    weeks = [f"{MONDAY + 7 * n * DAY},{MONDAY + (7 * n + 6) * DAY},{WEEKLY[n]}" for n in range(6)]
    years = [f"{MONDAY - 364 * DAY},{MONDAY - DAY},9000", f"{MONDAY},{MONDAY + 363 * DAY},8000"]
    table = open_table(write(["start_date,end_date,cases", *years, *weeks]))
    series = table.series("all", "cases", "new")
    assert (series.period_days, reports(series)[:2]) == (7, [(-364, -1, 9000), (0, 6, 700)])
    assert len(reports(series)) == 7
    assert "line 3 covers days that have shorter rows" in table.warnings[0]


def test_which_day_of_its_week_a_date_names():
    sundays = pd.date_range("2022-01-02", periods=6, freq="7D")
    frame = pd.DataFrame({"date": sundays, "cases": WEEKLY[:6]})
    assert "--dated-by start" in open_table(frame).assumptions[0]
    assert not open_table(frame, dated_by="end").assumptions
    numbered = open_table(frame.assign(week=range(1, 7)))
    assert not numbered.assumptions
    assert str(numbered.series("all", "cases").dates[0]) == "2022-01-08"


@pytest.mark.parametrize(
    ("file", "options", "column", "report"),
    [
        ("infodengue", {}, "casos", ("2022-05-15", "2022-05-21", 2620)),
        ("infodengue", {}, "casos", ("2018-04-08", "2018-04-14", None)),
        ("opendengue-two-towns", {"region": "13503"}, None, ("2010-01-03", "2011-01-01", 1276)),
        (
            "opendengue-two-towns",
            {"region": "Barranquilla"},
            None,
            ("2006-12-31", "2007-01-06", 24),
        ),
        ("dhis2-malaria", {}, None, ("2015-02-01", "2015-02-28", 28)),
        ("dhis2-malaria", {"date_column": "periodid"}, None, ("2015-02-01", "2015-02-28", 28)),
    ],
)
def test_published_periods(shared_data, file, options, column, report):
    table = open_table(shared_data / f"publishers/{file}.csv", **options)
    region = table.select(options.get("region"))[0]
    column = column or next(c for c in table.columns if "total" in c or "Balaka District" in c)
    series = table.series(region, column, "new")
    [at] = np.flatnonzero(series.last_days == np.datetime64(report[1]))
    assert str(series.first_days[at]) == report[0]
    assert report[2] in (series.values[at], None)


def test_rows_only_on_days_with_news(shared_data):
    path = shared_data / "publishers/jhu-measles-county.csv"
    table = open_table(path)
    series = table.series("Gaines, Texas", table.columns[0], "new")
    assert np.nansum(series.values) == 414
    assert series.values[series.dates == np.datetime64("2025-02-25")] == [23]
    assert series.values[-1] == 0


def test_cori_spreads_each_report_over_its_own_days():
    days = np.array([0, 7, 14, 21, 29, 35, 42, 49, 56])
    frame = pd.DataFrame({"date": MONDAY + days, "new_cases": 100 * np.diff(days, prepend=-7)})
    assert_allclose(epitide.cori(frame, [0, 0.5, 0.5])["mean"][14:], 1, atol=0.01)
