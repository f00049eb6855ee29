"""A column of report dates under any name, given by `report_column`."""

import numpy as np
import pandas as pd
import pytest

import epitide
from epitide.webapp import corrections

FORMS = ("incremental", "cumulative", "versions", "line_list")
DAY = "2024-02-20"


@pytest.fixture(scope="module")
def reports(simulate):
    return simulate(mean=40, days=70)


def renamed(data, name="seen"):
    """The column comes first, where it is the likeliest to be taken for the date."""
    data = data.rename(columns={"report_date": name, "as_of": name})
    return data[[name, *data.columns.drop(name)]]


def assert_read_alike(usual, other, name="seen", **options):
    for as_of in (None, DAY):
        pd.testing.assert_frame_equal(
            epitide.read(other, report_column=name, as_of=as_of, **options).observations,
            epitide.read(usual, as_of=as_of, **options).observations,
        )


@pytest.mark.parametrize("form", FORMS)
def test_the_nowcast_and_rt_are_those_of_the_usual_name(reports, form):
    usual = getattr(reports, form)()
    found = epitide.nowcast(renamed(usual), report_column="seen", as_of=[DAY, "2024-03-10"])
    expected = epitide.nowcast(usual, as_of=[DAY, "2024-03-10"])
    pd.testing.assert_frame_equal(found.nowcasts, expected.nowcasts, check_exact=True)
    options = {"generation": "gamma:5,2.5", "jobs": 1}
    found = epitide.track(renamed(usual), report_column="seen", **options)
    expected = epitide.track(usual, **options)
    pd.testing.assert_frame_equal(found.estimates, expected.estimates, check_exact=True)
    assert found.warnings == expected.warnings


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["Date", "region", "deaths", "week_end", "report_date"])
def test_the_column_takes_no_other_role(reports, form, name):
    usual = getattr(reports, form)()
    other = renamed(usual, name)
    other[name] = other[name].dt.strftime("%Y%m%d").astype(int)
    assert_read_alike(usual, other, name)


@pytest.mark.parametrize("decoy", ["as_of", "report_date"])
@pytest.mark.parametrize("form", ["incremental", "line_list"])
def test_the_flag_overrides_a_column_of_the_usual_name(reports, form, decoy):
    usual = getattr(reports, form)()
    other = renamed(usual)
    other[decoy] = other["seen"] + pd.Timedelta(days=3)
    assert_read_alike(usual, other)


def test_versions_that_are_revised_both_ways_are_not_added_up(reports):
    usual = reports.versions()
    usual["cases"] += np.random.default_rng(0).integers(0, 4, len(usual))
    assert_read_alike(usual, renamed(usual))
    warnings = epitide.read(renamed(usual), report_column="seen").warnings
    assert any("--triangle incremental" in warning for warning in warnings)
    added = epitide.read(renamed(usual), report_column="seen", triangle="incremental")
    assert added.observations["value"].sum() == usual["cases"].sum()
    warnings = epitide.read(renamed(usual, "report_date")).warnings
    assert any("--triangle cumulative" in warning for warning in warnings)


def test_a_sparse_triangle_is_added_up(simulate):
    usual = simulate(mean=3, days=70).incremental().query("cases > 0")
    assert_read_alike(usual, renamed(usual))


def test_versions_of_a_whole_line_list_count_each_case_once(reports):
    days = pd.date_range("2024-02-04", periods=5, freq="7D")
    lists = pd.concat([reports.line_list(day).assign(as_of=day) for day in days])
    usual = lists.drop(columns="report_date")
    assert_read_alike(usual, renamed(usual))
    every = epitide.read(renamed(usual), report_column="seen", triangle="incremental")
    assert every.observations["value"].sum() == len(usual)
    with pytest.raises(epitide.DataError, match=r"count several times.*as_of=2024-03-03"):
        epitide.read(lists, report_column="report_date")
    last = epitide.read(lists, report_column="report_date", where={"as_of": "2024-03-03"})
    assert last.observations["value"].sum() == len(reports.line_list(days[-1]))


def test_versions_in_each_layout(reports):
    one = reports.versions()
    long = pd.concat([one.assign(site="Aa"), one.assign(site="Bb", cases=one["cases"] * 3)])
    assert_read_alike(long, renamed(long))
    regions = long.pivot(index=["date", "as_of"], columns="site", values="cases").reset_index()
    assert_read_alike(regions, renamed(regions), layout="regions-across")
    dates = one.astype({"date": str}).pivot(index="as_of", columns="date", values="cases")
    assert_read_alike(dates.reset_index(), renamed(dates.reset_index()))


def test_weeks_dated_by_their_start_keep_their_dates_of_report(reports):
    usual = reports.incremental()
    usual["reference_date"] = usual["reference_date"].dt.to_period("W").dt.start_time
    usual = usual.groupby(["reference_date", "report_date"], as_index=False).sum()
    assert_read_alike(usual, renamed(usual), dated_by="start", date_column="reference_date")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"report_column": "sen"}, r"no column 'sen' in .*t\.csv \(--report-column\).*'seen'"),
        ({"report_column": "cases"}, r"t\.csv, column 'cases' holds no dates.*Name the column"),
        ({"date_column": "SEEN"}, r"t\.csv, column 'seen' is named by both --date-column and"),
        ({"region_column": "seen"}, "both --region-column and --report-column"),
        ({"add_up": "seen"}, "both --add-up and --report-column"),
        ({"layout": "delays-across"}, "Leave out --report-column or --layout"),
        ({"report_column": "reference_date"}, r"t\.csv, line 3: .*changed places"),
        ({"report_column": None, "date_column": "reference_date"}, 'give --report-column "seen"'),
    ],
)
def test_a_wrong_column_is_refused(reports, tmp_path, options, message):
    renamed(reports.incremental()).to_csv(tmp_path / "t.csv", index=False)
    with pytest.raises(epitide.DataError, match=message):
        epitide.read(tmp_path / "t.csv", **{"report_column": "seen"} | options)


def test_rows_without_a_possible_date(reports):
    counts = renamed(reports.incremental()).reset_index(drop=True)
    for date, fix in ((pd.NaT, "Fill it in"), (pd.Timestamp("2042-01-01"), "Correct it")):
        counts.loc[5, "seen"] = date
        with pytest.raises(epitide.DataError, match=fix):
            epitide.read(counts, report_column="seen")
    cases = reports.line_list().reset_index(drop=True)
    cases.loc[::50, "report_date"] = pd.NaT
    assert_read_alike(cases, renamed(cases))
    cases.loc[::3, "report_date"] = pd.NaT
    with pytest.raises(epitide.DataError, match="too many to guess"):
        epitide.read(renamed(cases), report_column="seen")


def test_the_only_dates_cannot_be_those_of_report(reports):
    with pytest.raises(epitide.DataError, match="no column of dates beside 'index'"):
        epitide.read(reports.final.rename("cases").reset_index(), report_column="index")


def test_a_file_without_the_column_is_named_in_a_warning(reports):
    deaths = reports.final.rename("deaths").rename_axis("date").reset_index()
    result = epitide.read([renamed(reports.versions()), deaths], report_column="seen")
    assert any("is read without --report-column" in warning for warning in result.warnings)


def test_a_nowcast_without_report_dates_names_the_flag(reports):
    with pytest.raises(epitide.DataError, match="give --report-column"):
        epitide.nowcast(renamed(reports.line_list()))


def test_the_app_passes_its_field_on():
    assert corrections.keywords({"report_column": "seen"}) == {"report_column": "seen"}


def test_the_flag_on_the_command_line(reports, cli, tmp_path):
    reports.line_list().to_csv(usual := tmp_path / "usual.csv", index=False)
    renamed(reports.line_list()).to_csv(other := tmp_path / "other.csv", index=False)
    cli("nowcast", usual, "--no-report", "--out", tmp_path / "a")
    cli("nowcast", other, "--no-report", "--out", tmp_path / "b", "--report-column", "seen")
    assert (tmp_path / "a/nowcasts.csv").read_text() == (tmp_path / "b/nowcasts.csv").read_text()
