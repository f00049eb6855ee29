"""A parameter that drifts in each stratum on its own, against equations solved by SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import epitide
from epitide import Flow, Model

NAMES, DAYS, PEOPLE = ["young", "old"], 100, 1e7
CONTACTS = np.array([[0.8, 0.2], [0.2, 0.8]])
MODEL = Model(
    compartments=["S", "I", "R"],
    strata={"names": NAMES, "contacts": {"all": CONTACTS}},
    parameters={"r0": {"value": [1.5, 1.5], "varies": True, "by_stratum": True}},
    flows={
        "infection": Flow(
            source="S", target="I", rate="r0 / 5 * contacts(I / N)", new_infections=True
        ),
        "recovery": Flow(source="I", target="R", rate=0.2),
    },
    observations={name: {"flow": "infection", "strata": [name]} for name in NAMES},
)


def true_r0(day):
    return 1 + 0.35 * np.array([np.sin(day / 14), -np.sin(day / 20)])


@pytest.fixture(scope="module")
def tracked():
    def slope(day, y):
        infected = true_r0(day) / 5 * y[:2] * (CONTACTS @ y[2:]) / (PEOPLE / 2)
        return np.r_[-infected, infected - y[2:] / 5]

    first = [PEOPLE / 2, PEOPLE / 2, 1000, 1000]
    path = solve_ivp(slope, (0, DAYS), first, t_eval=range(DAYS + 1), rtol=1e-10).y
    counts = np.random.default_rng(0).poisson(-np.diff(path[:2]))
    data = pd.DataFrame(
        {"date": pd.date_range("2024-01-01", periods=DAYS), "a": counts[0], "b": counts[1]}
    )
    return epitide.track(data, MODEL, population=PEOPLE, series={"young": "a", "old": "b"})


@pytest.mark.parametrize(("kind", "most"), [("smoothed", 0.05), ("filtered", 0.1)])
def test_each_stratum_has_its_own_course(tracked, kind, most):
    rows = tracked.estimates[tracked.estimates["kind"] == kind]
    for name, truth in zip(NAMES, true_r0(np.arange(DAYS) + 0.5), strict=True):
        own = rows[rows["variable"] == f"r0[{name}]"]
        assert np.abs(own["q0.5"] - truth)[10:].mean() < most
        assert ((own["q0.025"] < truth) & (truth < own["q0.975"])).mean() > 0.85


def test_a_scenario_goes_on_from_each_stratums_value(tracked):
    fewer = {"changes": [{"contacts": "all", "factor": 0.9}]}
    result = epitide.scenario(tracked, {"days": 3, "drift": True, "scenarios": {"less": fewer}})
    rt = result.projections.query("scenario == 'baseline' and variable == 'rt'")["q0.5"].iloc[0]
    assert rt == pytest.approx(tracked.summary["rt"], rel=0.05)


def test_it_needs_a_list_of_values():
    with pytest.raises(epitide.ModelError, match="list of values"):
        MODEL.replace(parameters={"r0": {"value": 1, "varies": True, "by_stratum": True}})
