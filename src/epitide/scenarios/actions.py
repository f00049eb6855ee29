"""A scenario's changes and transfers at work on an ensemble, one day after another."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence

import numpy as np

from epitide.arrays import Flags, Floats, Integers
from epitide.model import System
from epitide.model.timing import day_of
from epitide.scenarios.adaptation import changed_parameter
from epitide.scenarios.declarations import Action, Change, Rule, Transfer
from epitide.scenarios.stepper import Stepper


class Timer:
    """Counts how long an action has been in force for each member. Day 0 follows the data."""

    def __init__(self, action: Action, first_date: dt.date, members: int) -> None:
        self.action = action
        self.age: Integers = np.zeros(members, np.int64)  # 1 on its first day, 0 while it is off
        self.times: Integers = np.zeros(members, np.int64)
        self.days_in_force: Integers = np.zeros(members, np.int64)
        self._first = day_of(action.start, first_date, "start")
        self._last = math.inf if action.end is None else day_of(action.end, first_date, "end")

    def begin_day(self, day: int, seen: Mapping[str, Floats]) -> None:
        """Row `day` of each series in `seen` is its value on the day before."""
        rule, going = self.action.when, self.age > 0
        if self.action.days is not None:
            going &= self.age < self.action.days
        begins: Flags | bool = day == self._first
        if rule is not None:
            begins, lifts = _signals(rule, seen[rule.series][max(day - rule.delay_days, 0)])
            going &= ~(lifts & (self.age >= rule.min_days))
        self.age = np.where(going, self.age + 1, begins) * (self._first <= day <= self._last)
        self.times += self.age == 1
        self.days_in_force += self.age > 0


def _signals(rule: Rule, level: Floats) -> tuple[Flags, Flags]:
    """Which members call for the action, and which for its end."""
    if rule.below is not None:
        return level < rule.below, level > (
            math.inf if rule.lift_above is None else rule.lift_above
        )
    return level > (rule.above or 0), level < (rule.lift_below or 0)


def apply_change(
    change: Change, stepper: Stepper, values: Floats, age: Integers, day: int, first_date: dt.date
) -> str | None:
    """Change the day's parameter values in place. Return a caution if a bound got in the way."""
    name = changed_parameter(change, stepper.model)
    rows = np.arange(len(values))[stepper.parameter_rows[name]]
    if change.strata:
        rows = rows[_chosen(stepper.strata, change)]
    done = np.minimum(age / (change.ramp_days or 1), 1.0)
    if change.logistic is not None:
        past_midpoint = day + 0.5 - day_of(change.logistic.midpoint, first_date, name)
        done *= (1 + math.tanh(past_midpoint / change.logistic.days / 2)) / 2
    old, bounds = values[rows], stepper.parameters[name]
    wanted = old * change.factor if change.factor is not None else change.value or 0.0
    new = old + done * (wanted - old)
    values[rows] = np.clip(new, np.minimum(old, bounds.lower), np.maximum(old, bounds.upper))
    if np.abs(values[rows] - new).max() > 1e-12:
        return (
            f"{name} would pass its bounds, {bounds.lower:g} to {bounds.upper:g}, and stops there"
        )
    return None


def apply_transfer(transfer: Transfer, system: System, state: Floats, age: Integers) -> str | None:
    """Move people in place. Return a caution if there were too few to move.

    They are taken evenly from the source's stages and strata, and enter the target's first stage.
    """
    by_stage = state.reshape(len(system.stages), len(system.strata), -1)
    active, chosen = (
        age == 1 if transfer.once else age > 0,
        _chosen(system.strata, transfer)[:, None],
    )
    people, caution = active * (transfer.people or transfer.people_per_day or 0.0), None
    if transfer.source is None:
        sizes = system.shares[:, None] * chosen
        moved = people * sizes / sizes.sum()
    else:
        stages = [i for i, name in enumerate(system.stages) if name == transfer.source]
        eligible = by_stage[stages] * chosen
        available = eligible.sum(axis=(0, 1))
        share = np.minimum(people, available) / np.where(available > 0, available, 1)
        taken = eligible * (share + active * (transfer.share or transfer.share_per_day or 0.0))
        by_stage[stages] -= taken
        moved = taken.sum(axis=0)
        if (people > available).any():
            caution = f"{transfer.source} runs out of people, so fewer are moved than asked"
    if transfer.target is not None:
        by_stage[system.stages.index(transfer.target)] += moved
    return caution


def _chosen(strata: Sequence[str], action: Action) -> Flags:
    return np.array([name in (action.strata or strata) for name in strata])
