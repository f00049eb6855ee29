"""Scenario files, their mistakes, and going on from real runs."""

import numpy as np
import pandas as pd
import pytest

import epitide
from epitide.errors import EpitideError
from epitide.model import load_model

CUT = '[[scenarios.cut.changes]]\ncontacts = "all"\nfactor = 0.5\n'
HALVE = {"days": 14, "scenarios": {"cut": {"changes": [{"contacts": "all", "factor": 0.5}]}}}


@pytest.fixture
def folder(known_run, tmp_path):
    return known_run().save(tmp_path / "run", report=False)


def write(folder, text):
    (folder.parent / "s.toml").write_text(text, encoding="utf-8")
    return folder.parent / "s.toml"


def test_the_command_saves_the_same_bytes_as_the_function_from_a_mapping(cli, folder, tmp_path):
    first = epitide.scenario(folder, HALVE | {"drift": True}, out=tmp_path / "a", report=False)
    done = cli("scenario", folder, tmp_path / "a/scenarios.toml", "--out", tmp_path / "b")
    assert done.code == 0
    assert "“cut” averts" in done.stdout
    for name in first.tables:
        assert (tmp_path / f"a/{name}.csv").read_bytes() == (
            tmp_path / f"b/{name}.csv"
        ).read_bytes()
    assert "“cut” averts" in epitide.load(tmp_path / "b").report()
    assert first.plot().to_dict()["layer"]


def test_regions_are_independent_of_each_other(cli, known_run, tmp_path):
    folder = known_run(regions=("North", "South")).save(tmp_path / "run", report=False)
    file = write(folder, f"drift = true\n[capacities]\nI = 2000\n{CUT}")
    both = epitide.scenario(folder, file, days=14, jobs=1)
    alone = epitide.scenario(folder, file, days=14, region="South")
    pd.testing.assert_frame_equal(both.table("outcomes", "South"), alone.outcomes)
    assert "cut: infections averted" in both.report()
    assert "The scenario file" in both.report()
    assert both.plot().to_dict()["layer"]
    assert "cut: I over capacity" in cli("scenario", folder, file, "--jobs", 1).stdout
    assert "Did you mean 'South'" in cli("scenario", folder, file, "--region", "Suth").stderr


def test_a_scenarios_name_stays_text_in_the_report(known_run):
    page = epitide.scenario(known_run(), {"days": 3, "scenarios": {"<b>x</b>": {}}}).report()
    assert "<b>x</b>" not in page
    assert "&lt;b&gt;x" in page


@pytest.mark.parametrize(
    ("kind", "lines", "quoted", "problem"),
    [
        ("changes", 'parameter = "R0"; factor = 1', 0, "Did you mean 'r0'"),
        ("changes", 'parameter = "r0"; facter = 1', 1, "Did you mean 'factor'"),
        ("changes", 'parameter = "r0"', -1, "Give factor, value or keep"),
        ("changes", 'parameter = "r0"; factor = 1; value = 2', 2, "not both"),
        ("changes", 'parameter = "r0"; factor = -0.3', 1, "greater than or equal to 0"),
        ("changes", 'parameter = "r0"; factor = nan', 1, "finite"),
        ("changes", 'parameter = "reporting"; value = 2', 1, "from 0 to 1"),
        ("changes", 'contacts = "school"; factor = 0', 0, "not a contact layer"),
        ("changes", 'contacts = "all"; factor = 0; strata = ["old"]', 2, "not a stratum"),
        ("changes", 'contacts = "all"; factor = 0; start = 2021-01-10', 2, "start on 2021-01-11"),
        ("changes", 'contacts = "all"; factor = 0; start = 1.5', 2, "whole number of days"),
        ("changes", 'contacts = "all"; factor = 0; start = 9; end = 2021-01-12', 3, "ends before"),
        ("changes", 'contacts = "all"; keep = { series = "I" }', 1, "has no capacity"),
        ("changes", 'contacts = "all"; factor = 0; when = {series="H", above=1}', 2, "a series"),
        ("changes", 'contacts = "all"; factor = 0; when = { series = "I" }', 2, "above or below"),
        ("changes", 'contacts = "all"; factor = 0,5', 1, "decimals with a point"),
        ("transfers", 'from = "S"; to = "V"; people = 1', 1, "not a compartment"),
        ("transfers", 'to = "I"; share = 0.1', -1, "needs a compartment to come"),
        ("transfers", 'to = "I"; people = 1; days = 5', 2, "use people_per_day"),
    ],
)  # fmt: skip
def test_a_mistake_quotes_its_line(cli, folder, kind, lines, quoted, problem):
    entry = [f"[[scenarios.cut.{kind}]]", *lines.split("; ")]
    done = cli("scenario", folder, write(folder, CUT + "\n".join(entry)))
    assert done.code == 2
    assert f"s.toml, line {5 + quoted}:\n    {entry[1 + quoted]}\n" in done.stderr
    assert problem in done.stderr


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("", "'scenarios' is missing"),
        (f"days = 100000\n{CUT}", "3650"),
        (f"[capacities]\nbeds = 5\n{CUT}", "'beds' is not a series"),
        (f'[observations]\nbeds = {{ stock = "H" }}\n{CUT}', "line 2"),
        (CUT.replace("[[", "[").replace("]]", "]"), "double brackets"),
        (CUT.replace("cut", "baseline"), "The baseline has no changes"),
        ("".join(f"[scenarios.s{n}]\n" for n in range(51)), "at most 50"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused(cli, folder, text, problem):
    done = cli("scenario", folder, write(folder, text))
    assert done.code == 2
    assert problem in done.stderr


def test_the_run_is_never_replaced_by_its_scenarios(cli, folder):
    assert (
        "would replace the run"
        in cli("scenario", folder, write(folder, CUT), "--out", folder).stderr
    )
    assert epitide.load(folder).run.command == "track"


def test_a_simulation_is_not_a_run_to_go_on_from():
    with pytest.raises(EpitideError, match="track, fit or forecast"):
        epitide.scenario(epitide.simulate("sir", days=1, population=10, init={"I": 1}), HALVE)


@pytest.mark.parametrize(
    ("command", "options", "tolerance"),
    [("fit", {}, 0.06), ("track", {}, 0.35), ("forecast", {"horizon": 7}, 0.35)],
)
def test_scenarios_from_a_run_recover_the_truth(command, options, tolerance, tmp_path):
    def truth(**steps):
        return epitide.simulate(
            "seir", days=74, population=1e7, init={"E": 200, "I": 150},
            parameters={"r0": 1.5} | steps, start="2021-01-01",
        )  # fmt: skip

    without, with_it = truth(), truth(**{"r0@2021-03-02": 0.75})
    data = without.observations.loc[:59, ["date", "cases"]]
    data["cases"] = np.random.default_rng(0).poisson(data["cases"])
    getattr(epitide, command)(data, "seir", population=1e7, out=tmp_path, report=False, **options)
    result = epitide.scenario(tmp_path, HALVE)
    averted = (without.flows["infection"] - with_it.flows["infection"]).sum()
    median, lower, upper = result.summary["scenarios"]["cut"]["averted"]
    assert result.summary["first_date"] == "2021-03-02"
    assert lower < averted < upper
    assert median == pytest.approx(averted, rel=tolerance)
    assert list(result.observations["value"]) == list(data["cases"][-44:])
    assert "Projection" in result.report()


def test_a_parameter_that_follows_a_column_keeps_its_last_value():
    model = load_model("seir")
    reporting = {"value": 0.5, "series": "share"}
    model = model.replace(parameters=model.parameters | {"reporting": reporting})
    data = pd.DataFrame({"date": pd.date_range("2021-01-01", periods=30)}).assign(
        cases=np.random.default_rng(0).poisson(100, 30), share=np.linspace(0.1, 0.3, 30)
    )
    run = epitide.track(data, model, series={"cases": "cases"}, population=1e6, members=50)
    means = epitide.scenario(run, HALVE).projections.groupby("variable")["mean"].sum()
    assert means["active"] == pytest.approx(0.3 * means["I"])


def test_growth_with_no_population_is_not_headlined_as_a_finding():
    cases = (20 * 1.2 ** np.arange(25)).round()
    data = pd.DataFrame({"date": pd.date_range("2021-01-04", periods=25), "cases": cases})
    run = epitide.track(data, generation="gamma:4,2", members=40)
    plans = {"days": 150, "scenarios": {"cut": {"changes": [{"contacts": "all", "factor": 0.9}]}}}
    headline = epitide.scenario(run, plans).sections()["Headline"]
    assert "These numbers cannot be right" in headline and "averts" not in headline
    sooner = epitide.scenario(run, plans, days=30).sections()["Headline"]
    assert "averts" in sooner and "more people than there are" in sooner


def test_growth_with_no_limit_is_flagged_in_any_scenario_and_among_regions():
    cases = np.random.default_rng(0).poisson(1000, 80)
    data = pd.DataFrame({"date": [*pd.date_range("2021-01-04", periods=40)] * 2, "cases": cases})
    data["region"] = np.repeat(["North", "South"], 40)
    plans = {"days": 80, "scenarios": {"open": {"changes": [{"contacts": "all", "factor": 3}]}}}
    for population in (None, 1e11):
        run = epitide.track(data, generation="gamma:4,2", population=population, jobs=1)
        found = epitide.scenario(run, plans, jobs=1)
        assert ("cannot be right" in found.sections("North")["Headline"]) == (not population)
        assert ("give a population" in found.sections()["Regions"]) == (not population)
