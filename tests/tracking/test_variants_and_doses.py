"""The models `two-variants` and `seir-vaccination`, against truth that is simulated apart."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import epitide
from benchmarks.variants import POPULATION, simulated
from epitide.model import System, from_toml
from epitide.model.reproduction import Reproduction
from epitide.observation.odds import Odds, dispersion_by_day

DATA, TRUTH = simulated(seed=50, advantage=1.6)
MODEL = epitide.load_model("two-variants")
REVERSED = MODEL.replace(
    compartments=["S", *MODEL.compartments[:0:-1]], flows=dict(reversed(MODEL.flows.items()))
)


def track(model=MODEL, counted="new", **options):
    series = {
        "series": {"cases": "cases", "variant": counted},
        "denominator": {"variant": "sequenced"},
    }
    return epitide.track(DATA, model, population=POPULATION, **series | options)


def smoothed(result, variable):
    rows = result.estimates.query("variable == @variable and kind == 'smoothed'")
    return rows["q0.5"].to_numpy()


@pytest.mark.parametrize(("model", "counted"), [(MODEL, "new"), (MODEL, "old"), (REVERSED, "new")])
def test_the_advantage_and_takeover_are_recovered_in_any_order(model, counted):
    result, rises = track(model, counted), counted == "new"
    found = result.summary["variant"]
    true = TRUTH["growth_advantage"][found["date"]] * (1 if rises else -1)
    assert found["rises"] == rises
    assert found["growth_advantage"] == pytest.approx(true, rel=0.1)
    assert found["growth_advantage_lower"] < true < found["growth_advantage_upper"]
    assert abs(pd.Timestamp(found["takeover"]) - (TRUTH["share"] > 0.5).idxmax()).days <= 3
    whole = TRUTH["share"] * TRUTH["rt_new"] + (1 - TRUTH["share"]) * TRUTH["rt_old"]
    for name, rt in (("rt_variant", TRUTH[f"rt_{counted}"]), ("rt", whole)):
        assert smoothed(result, name)[14:-14] == pytest.approx(rt.to_numpy()[14:-14], rel=0.1)


def test_a_column_named_variant_is_the_variants_samples():
    data, options = DATA.rename(columns={"new": "variant"}), {"end": "2021-02-21"}
    found = epitide.track(
        data, MODEL, population=POPULATION, denominator={"variant": "sequenced"}, **options
    )
    assert found.summary["variant"] == track(**options).summary["variant"]


@pytest.mark.parametrize(
    ("variant", "dates", "is_series"),
    [([0, 3, 8, 9, 14, 20], 6, True), ([1, 2, 1, 2, 2, 1], 6, False), ([101, 102] * 3, 3, False)],
)
def test_numbers_under_variant_are_counts_unless_they_are_codes(variant, dates, is_series):
    days = pd.date_range("2021-01-04", periods=dates).repeat(6 // dates)
    data = pd.DataFrame({"date": days, "amount": [30, 20, 40, 35, 50, 45], "variant": variant})
    if dates < len(data):
        with pytest.raises(epitide.DataError, match="variant"):
            epitide.read(data)
        return
    assert ("variant" in set(epitide.read(data).observations["series"])) == is_series
    assert epitide.track(data, generation="gamma:4,2").run.settings["series"] == {"cases": "amount"}


def test_both_variants_take_a_given_generation_interval():
    result = track(generation="gamma:5,3.6", end="2021-02-21")
    system = System(from_toml(result.run.model))
    numbers, values = Reproduction(system), system.values()
    rates = numbers.growth_by_variant(numbers.disease_free(values, 1e6), values)
    assert rates[0] == pytest.approx(rates[1])
    assert result.summary["generation_days"] == pytest.approx(5, rel=1e-3)


def test_a_takeover_still_to_come_is_dated():
    result = track(end="2021-02-21")
    found, true = result.summary["variant"], str((TRUTH["share"] > 0.5).idxmax().date())
    assert "2021-02-21" < found["takeover_lower"] <= true <= found["takeover_upper"]
    assert "date of its takeover" in result.sections()["Variants"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"denominator": None}, "--denominator variant=COLUMN"),
        ({"series": {"cases": "cases"}, "denominator": None}, "cannot be told apart"),
        ({"series": {"variant": "new"}}, "Add a series of cases"),
    ],
)
def test_missing_series_are_named(options, message):
    with pytest.raises(epitide.DataError, match=message):
        track(**options)


def test_a_share_of_one_infection_is_no_variant():
    share = {"flow": "onset", "out_of": "onset + recovery"}
    with pytest.raises(epitide.ModelError, match="spread apart"):
        epitide.models(epitide.load_model("seir").replace(observations={"early": share}))


@pytest.mark.parametrize("count", [0, 3, 39, 40])
def test_the_stand_in_for_a_share_gives_the_exact_posterior(count):
    at = np.linspace(-12, 12, 4001)
    weights = stats.norm.pdf(at, -1, 1.5) * stats.binom.pmf(count, 40, special.expit(at))
    found = Odds(40.0).gaussian(count, 0, np.log(40) - 1, 1.5**2)
    gain = 1.5**2 / (1.5**2 + found.variance)
    mean = np.average(at, weights=weights)
    assert -1 + gain * (found.observed - np.log(40) + 1) == pytest.approx(mean, abs=1e-3)
    assert (1 - gain) * 1.5**2 == pytest.approx(np.average((at - mean) ** 2, weights=weights), 1e-2)


def test_scatter_beyond_sampling_is_learnt():
    random, trials = np.random.default_rng(0), np.full(600, 300)
    counts = random.binomial(trials, special.expit(random.normal(np.linspace(-2, 2, 600), 0.3)))
    assert dispersion_by_day(counts, trials, True)[0] == pytest.approx(0.09, rel=0.2)


def vaccinated(doses, days=140):
    def slope(t, y):
        s, e, i, r, v, _ = y
        infected, protected = 1.3 / 4 * s * i / 1e6, 0.8 * doses(t) * s / (s + r)
        return [
            v / 180 + r / 365 - infected - protected, infected - e / 4, (e - i) / 4,
            i / 4 - r / 365, protected - v / 180, e / 8,
        ]  # fmt: skip

    first, times = [1e6 - 1000, 500, 500, 0, 0, 0], np.arange(days + 1)
    return integrate.solve_ivp(slope, (0, days), first, t_eval=times, rtol=1e-9, max_step=0.5).y


def test_vaccination_follows_its_equations():
    result = epitide.simulate(
        "seir-vaccination", days=140, population=1e6, init={"E": 500, "I": 500},
        parameters={"r0": 1.3, "doses": 4000},
    )  # fmt: skip
    found = result.trajectories[list("SEIRV")].to_numpy().T
    assert found == pytest.approx(vaccinated(lambda t: 4000)[:5], rel=1e-4, abs=0.01)


@pytest.mark.parametrize("form", ["daily", "weekly", "running total"])
def test_doses_explain_a_fall_in_rt(form):
    truth, dates = vaccinated(lambda t: 6000 * (t >= 42)), pd.date_range("2021-01-04", periods=140)
    doses = pd.Series(6000.0 * (np.arange(140) >= 42), dates)
    doses = {"daily": doses, "weekly": doses.resample("W").sum(), "running total": doses.cumsum()}
    cases = np.random.default_rng(0).poisson(np.diff(truth[5]))
    data = pd.DataFrame({"date": dates, "cases": cases, "doses": doses[form]}, dates)
    result = epitide.track(data, "seir-vaccination", population=1e6)
    taken = "a running total" if form == "running total" else "a steady number of new counts"
    assert any(warning.startswith(f"doses: It is taken as {taken}") for warning in result.warnings)
    assert smoothed(result, "V")[-1] == pytest.approx(truth[4, -1], rel=0.03)
    assert smoothed(result, "r0")[14:-14] == pytest.approx(1.3, rel=0.06)
    assert smoothed(result, "rt")[14:-14] == pytest.approx(1.3e-6 * truth[0, 15:-14], rel=0.06)


def test_doses_that_rise_in_a_few_steps_are_asked_about():
    doses = 1000 * (1 + np.arange(70) // 15)
    data = pd.DataFrame({"date": pd.date_range("2021-01-04", periods=70), "doses": doses})
    data["cases"] = np.random.default_rng(0).poisson(200, 70)
    with pytest.raises(epitide.DataError, match="new counts or a running total"):
        epitide.track(data, "seir-vaccination", population=1e6, kind={"cases": "new"})
    result = epitide.track(data, "seir-vaccination", population=1e9, kind={"doses": "new"})
    kept = 0.8 * doses @ np.exp(-np.arange(69.5, 0, -1) / 180)
    assert smoothed(result, "V")[-1] == pytest.approx(kept, rel=0.03)


def test_doses_may_be_in_a_column_of_another_name():
    random, options = np.random.default_rng(0), {"model": "seir-vaccination", "population": 1e6}
    data = pd.DataFrame(random.poisson([200, 5000], (30, 2)), columns=["cases", "doses"])
    data["date"] = pd.date_range("2021-01-04", periods=30)
    renamed = data.rename(columns={"doses": "vaccinated"})
    found = epitide.track(renamed, series={"doses": "vaccinated"}, **options)
    pd.testing.assert_frame_equal(found.estimates, epitide.track(data, **options).estimates)


def test_missing_doses_are_not_taken_as_none():
    with pytest.raises(epitide.DataError, match="counted in the column 'doses'"):
        epitide.track(DATA[["date", "cases"]], "seir-vaccination", population=1e6)
