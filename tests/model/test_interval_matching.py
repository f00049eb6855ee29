"""Models set to a generation interval, against hand-derived moments and simulated infections."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epitide
from epitide import Flow, Parameter
from epitide.api.model_choice import choose_model
from epitide.errors import ModelError
from epitide.model import System
from epitide.model.files import built_in_names
from epitide.model.reproduction import Reproduction

SEIR = epitide.load_model("seir")
LITERAL = epitide.Model(
    name="literal",
    compartments=["S", "E", "I", "R"],
    flows={
        "infection": Flow(source="S", target="E", rate="0.5 * I / N", new_infections=True),
        "onset": Flow(source="E", target="I", rate=0.2),
        "recovery": Flow(source="I", target="R", rate=0.25),
    },
)


def matched(model, interval="gamma:4.7,2.9", **parameters):
    return choose_model(model, {"generation": interval, "parameters": parameters})


def values_of(model):
    return {name: parameter.value for name, parameter in model.parameters.items()}


def seir_moments(model):
    """An Erlang latent period, and then a moment drawn from all the time spent infectious."""
    latent, infectious = (values_of(model)[f"{name}_days"] for name in ("latent", "infectious"))
    m, n = model.stages.get("E", 1), model.stages.get("I", 1)
    variance = latent**2 / m + infectious**2 * (n + 1) * (n + 5) / (12 * n**2)
    return latent + infectious * (n + 1) / (2 * n), np.sqrt(variance)


def cohort(model):
    """R0 and the interval, from the infections that a few people cause over time, by SciPy.

    In every built-in model the newly infected fall into strata by their size.
    """
    system = System(model)
    values, size = system.values(), len(system.strata)
    [entry] = [move.target for move in system.transitions if move.new_infections]
    population, few = values_of(model).get("N", 1e6), 1e-3
    first = np.zeros((len(system.stages), size))
    first[0], first[entry] = population * system.shares, few * system.shares
    moves = [move for move in system.transitions if move.new_infections or move.target != 0]

    def slope(t, y):
        change, caused = np.zeros_like(first), 0.0
        flows = system.evaluate([move.people for move in moves], y[:-3, None], values)
        for move, people in zip(moves, flows, strict=True):
            if move.new_infections:
                caused = people.sum() / few
            else:
                change[move.source] -= people[:, 0]
                change[move.target] += people[:, 0]
        return np.r_[change.ravel(), caused * t ** np.arange(3)]

    path = solve_ivp(slope, (0, 70), np.r_[first.ravel(), 0, 0, 0], rtol=1e-7, atol=1e-12)
    r0, once, twice = path.y[-3:, -1]
    return r0, once / r0, np.sqrt(twice / r0 - (once / r0) ** 2)


ONE_WAY_IN = [name for name in built_in_names() if name != "two-variants"]


@pytest.mark.parametrize("model", [*ONE_WAY_IN, LITERAL], ids=lambda m: getattr(m, "name", m))
def test_every_model_gets_the_interval_and_keeps_r0(model):
    model = epitide.load_model(model)
    if "imported" in model.parameters:
        model = model.with_values({"imported": 0})
    chosen = matched(model, "gamma:5,3.6")
    parameters = chosen.model.parameters.items()
    last_steps = {name: value for name, p in parameters for value in p.steps.values()}
    r0, (_, mean, sd) = cohort(chosen.model)[0], cohort(chosen.model.with_values(last_steps))
    assert mean == pytest.approx(5, rel=1e-3) and sd == pytest.approx(3.6, rel=0.05)
    assert r0 == pytest.approx(Reproduction(System(model)).r0()[0], rel=1e-3)
    assert f"5 days (sd {sd:.3g})" in chosen.assumptions[0]
    assert sum(chosen.model.stages.values()) <= 15


@pytest.mark.parametrize(("mean", "sd"), [(4.7, 2.9), (3, 1.5), (8.4, 3.8), (5.9, 4.8), (23, 8.5)])
def test_seir_by_hand(mean, sd):
    model = matched("seir", f"lognormal:{mean},{sd}").model
    assert seir_moments(model) == (pytest.approx(mean), pytest.approx(sd, rel=0.04))
    assert values_of(model)["r0"] == 2.5


def test_a_model_that_has_the_interval_is_left_as_it_is():
    model = matched("seir", f"gamma:8,{32**0.5}").model
    assert not model.stages and values_of(model) == pytest.approx(values_of(SEIR), rel=1e-3)


def test_a_table():
    model = matched("seir", "table:0,0.25,0.25,0.25,0.25").model
    assert seir_moments(model) == pytest.approx((2.5, 1.25**0.5), rel=0.02)


def test_values_that_were_set_are_kept():
    model = matched("seir", latent_days=2, r0=1.3).model
    assert (values_of(model)["latent_days"], values_of(model)["r0"]) == (2, 1.3)
    assert seir_moments(model) == (pytest.approx(4.7), pytest.approx(2.9, rel=0.02))
    chosen = matched("sird", "gamma:5,4", beta=0.3)
    assert values_of(chosen.model)["beta"] == 0.3 and "R0 is" in chosen.assumptions[0]


def test_shares_stay_and_a_fit_does_not_undo_the_match():
    model = matched("sird", "gamma:5,4").model
    values = values_of(model)
    assert values["tau_d"] / values["tau_r"] == pytest.approx(1.8) and values["P_CFR"] == 0.023
    assert [name for name, p in model.parameters.items() if p.free] == ["beta", "N"]


def with_latent(**keys):
    return SEIR.replace(parameters=SEIR.parameters | {"latent_days": Parameter(value=4, **keys)})


def with_flows(compartments=(), **flows):
    return SEIR.replace(compartments=(*SEIR.compartments, *compartments), flows=SEIR.flows | flows)


UPTAKE = Flow(source="Sv", target="Iv", rate="I / N", new_infections=True)


@pytest.mark.parametrize(
    ("model", "interval", "parameters", "why"),
    [
        ("seir", "gamma:5,7", {}, "stages can only narrow"),
        ("sir", "gamma:10,2", {}, "do not narrow it enough"),
        ("seir", "table:0,0,1", {}, "always varies"),
        ("seir", "gamma:4.7,2.9", {"latent_days": 6}, "latent_days as given by --set"),
        (with_latent(series="column"), "gamma:5,3", {}, "follows data"),
        (with_latent(min=3.5), "gamma:5,3", {}, "latent_days: .* beyond its min"),
        (with_flows(infection=Flow(source="S", target="E", rate=1)), "gamma:5,3", {}, "no flow"),
        (with_flows(["Sv", "Iv"], uptake=UPTAKE), "gamma:5,3", {}, "between populations"),
    ],
)
def test_it_says_why_it_cannot(model, interval, parameters, why):
    with pytest.raises(ModelError, match=f"{why}.*Leave out --model"):
        matched(model, interval, **parameters)


def test_an_uncertain_mean_stretches_the_interval_and_leaves_r0():
    model = choose_model("seird", {"disease": "ebola"}).model
    assert model.parameters["generation_days"].prior.sd == 0.56
    r0, mean, sd = cohort(model.with_values({"generation_days": 14.2 / 4}))
    assert (r0, mean, sd) == pytest.approx(
        np.array(cohort(model.with_values({"generation_days": 14.2 / 2}))) / (1, 2, 2), rel=1e-3
    )
    assert mean == pytest.approx(14.2 / 4, rel=1e-3)
    certain = choose_model("seird", {"disease": "ebola", "parameters": {"generation_days.sd": 0}})
    assert "generation_days" not in certain.model.parameters
