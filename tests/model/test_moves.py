"""Moves between strata, against equations written out by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import epitide
from epitide.dynamics.state_space import StateSpace
from epitide.engine import Solver
from epitide.model import Flow, Model, System, from_toml
from epitide.model.initial import initial_state

AGES = ["child", "adult", "65+"]
CONTACTS = np.array([[6, 3, 0.5], [1.5, 5, 1], [0.5, 2, 2]])
AGEING, RECOVERY, PEOPLE = np.array([0.02, 0.005, 0]), np.array([0.3, 0.2, 0.1]), 1e6
MOVES = {
    "ageing": {"from": AGES[:2], "to": AGES[1:], "rate": "ageing"},
    "care": {"from": "65+", "to": "adult", "rate": "0.5 * I / N", "compartments": "I"},
}
MODEL = Model(
    compartments=["S", "I", "R"],
    strata={"names": AGES, "shares": [1, 2, 1], "contacts": {"all": CONTACTS}},
    parameters={
        "q": {"value": 0.04, "varies": True}, "ageing": [0.02, 0.005, 9], "recovery": RECOVERY,
    },
    flows={
        "infection": Flow(source="S", target="I", rate="q * contacts(I / N)", new_infections=True),
        "recovery": {"from": "I", "to": "R", "rate": "recovery"},
    },
    moves=MOVES,
    observations={"cases": {"flow": "infection"}},
)  # fmt: skip
OLDER = np.diag(-AGEING) + np.diag(AGEING[:2], -1)


def by_hand(days, q=0.04):
    def slope(_, y):
        s, i, r = state = y.reshape(3, 3)
        infected = q * s * (CONTACTS @ (i / (s + i + r)))
        change = np.array([-infected, infected - RECOVERY * i, RECOVERY * i]) + state @ OLDER.T
        change[1] += 0.5 * i[2] ** 2 / state[:, 2].sum() * np.array([0, 1, -1])
        return change.ravel()

    first = np.outer([PEOPLE - 1000, 1000, 0], [0.25, 0.5, 0.25]).ravel()
    path = solve_ivp(slope, (0, days), first, t_eval=np.arange(days + 1), rtol=1e-11, atol=1e-8)
    return path.y.T.reshape(-1, 3, 3)


def rt_by_hand(state):
    sizes = state.sum(axis=0)
    passages = np.diag(RECOVERY) - OLDER
    passages[1:, 2] += 0.5 * state[1, 2] / sizes[2] * np.array([-1, 1])
    caused = 0.04 * state[0][:, None] * CONTACTS / sizes
    return np.linalg.eigvals(caused @ np.linalg.inv(passages)).real.max()


def simulate(**options):
    return epitide.simulate(MODEL, days=80, population=PEOPLE, init={"I": 1000}, **options)


def states(result):
    return result.strata[["S", "I", "R"]].to_numpy().reshape(-1, 81, 3, 3).swapaxes(2, 3)


def test_the_equations_and_rt_are_those_by_hand():
    result, expected = simulate(), by_hand(80)
    assert states(result)[0] == pytest.approx(expected, rel=1e-4, abs=0.1)
    assert states(result)[0].sum(axis=(1, 2)) == pytest.approx(PEOPLE, rel=1e-12)
    assert result.rt["rt"].tolist() == pytest.approx(list(map(rt_by_hand, expected)), rel=1e-4)
    free = np.outer([PEOPLE, 0, 0], [0.25, 0.5, 0.25])
    assert result.summary["r0"] == pytest.approx(rt_by_hand(free))


def test_whole_people_follow_the_equations_and_none_is_lost():
    found = states(simulate(stochastic=True, members=64))
    assert (found.sum(axis=(2, 3)) == PEOPLE).all()
    assert found.mean(axis=0)[-1] == pytest.approx(by_hand(80)[-1], rel=0.03)


def test_derivatives_pass_through_moves():
    system = System(MODEL)
    first, values = initial_state(system, PEOPLE, {"I": 1000}), system.values()
    change = np.eye(len(values), 1)
    _, slopes = Solver(system).differentiate(first, values, 0 * first, change, 30)
    expected = (by_hand(30, 0.04 + 1e-6) - by_hand(30, 0.04 - 1e-6))[-1].ravel() / 2e-6
    assert slopes.final[:, 0] == pytest.approx(expected, rel=1e-3)


def test_the_filter_restores_only_the_total_of_all_strata():
    space, state = StateSpace(System(MODEL)), by_hand(80)[-1].reshape(-1, 1)
    assert space.people(np.log(1.1 * state), PEOPLE) == pytest.approx(state)


def test_tracking_recovers_rt_as_people_age():
    truth = by_hand(80)
    counts = np.random.default_rng(0).poisson(-np.diff(truth[:, 0].sum(axis=1)))
    cases = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=80), "cases": counts})
    estimates = epitide.track(cases, MODEL, population=PEOPLE, members=64).estimates
    rt = estimates.query("variable == 'rt' and kind == 'smoothed'")["q0.5"].tolist()
    assert rt[10:70] == pytest.approx(list(map(rt_by_hand, truth[11:71])), rel=0.06)


def test_moves_survive_a_file_and_are_described():
    assert from_toml(MODEL.to_toml()) == MODEL
    assert "I [65+]" in epitide.models(MODEL).flows["from"].tolist()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"to": ["adult", "65"]}, "Did you mean '65\\+'"),
        ({"to": "adult"}, "one stratum in `to` for each"),
        ({"to": ["child", "65+"]}, "leads to itself"),
        ({"from": ["child", "child"]}, "listed twice"),
        ({"compartments": "E"}, "not a compartment"),
        ({"rate": "agein"}, "moves.ageing.rate"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(epitide.ModelError, match=message):
        MODEL.replace(moves={"ageing": MOVES["ageing"] | change})
