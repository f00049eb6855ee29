"""The compiled passage from a compartmental ensemble's logs to people and parameters, and back."""

from typing import NamedTuple

import numpy as np

from epitide.arrays import Flags, Floats, Integers
from epitide.engine.elementary import exp, log
from epitide.engine.jit import helper, jit

ROW, VALUE_ROW, OFFSET, LOWER, UPPER = range(5)  # the columns of a table of carried values
LEAST_SHARE = 1e-9  # of a variant, and of the rest


class CountRows(NamedTuple):
    """Each observation's rows begin at its `edges`, and each takes its `shares` of a day's events.

    No row falls below its `floors`. `variant` is the observation that is held as odds, or -1.
    """

    infection_flows: Integers
    edges: Integers
    shares: Floats
    floors: Floats
    variant: int


@jit
def unpack(
    ensemble: Floats, carried: Floats, totals: Floats, people: Floats, values: Floats, found: Floats
) -> None:
    """Fill in `people` and the `carried` rows of `values`, each if it has rows.

    An update does not conserve people, so each stratum is scaled to its total, if `totals` has any.
    `found` is scratch.
    """
    strata, members = len(totals), ensemble.shape[1]
    for row in range(len(people)):
        for m in range(members):
            people[row, m] = exp(ensemble[row, m])
    for stratum in range(strata if len(people) else 0):
        for m in range(members):
            found[m] = 0.0
        for row in range(stratum, len(people), strata):
            for m in range(members):
                found[m] += people[row, m]
        for m in range(members):
            found[m] = totals[stratum] / found[m]
        for row in range(stratum, len(people), strata):
            for m in range(members):
                people[row, m] *= found[m]
    for i in range(len(carried) if len(values) else 0):
        position, value = ensemble[int(carried[i, ROW])], values[int(carried[i, VALUE_ROW])]
        offset, lower, upper = carried[i, OFFSET], carried[i, LOWER], carried[i, UPPER]
        for m in range(members):  # the inverse of `Scale.position`
            at = position[m] + offset
            size = exp(at if upper == np.inf else -at)
            size = size if size > 1e-300 else 0.0 * size  # a stratum may sit on its bound
            if upper == np.inf:
                value[m] = at if lower == -np.inf else lower + size
            else:
                value[m] = (
                    upper - size if lower == -np.inf else lower + (upper - lower) / (1 + size)
                )


@helper
def record(
    ensemble: Floats,
    rows: CountRows,
    state: Floats,
    flows: Floats,
    observations: Floats,
    opens: Flags,
) -> None:
    """Write the logs of a day's counts into the ensemble."""
    members, infections = ensemble.shape[1], len(state)
    edges, shares, floors = rows.edges, rows.shares, rows.floors
    for m in range(members if rows.variant >= 0 else 0):
        observations[0, rows.variant, m] /= max(1 - observations[0, rows.variant, m], LEAST_SHARE)
    for row in range(infections):
        floor = floors[row]
        for m in range(members):
            ensemble[row, m] = max(state[row, m], floor)
    for m in range(members):
        ensemble[infections, m] = floors[infections]
    for flow in rows.infection_flows:
        for m in range(members):
            ensemble[infections, m] += flows[0, flow, m]
    for series in range(len(opens)):
        first, end = edges[series], edges[series + 1]
        for row in range(first + opens[series], end):  # yesterday's counts that carry on
            counts = ensemble[row]
            for m in range(members):
                counts[m] = exp(counts[m])
        for row in range(first, end):
            counts, later = ensemble[row], ensemble[min(row + 1, end - 1)]
            carried, waiting = row == first and not opens[series], row + 1 < end
            share, floor = shares[row], floors[row] * max(shares[row], 1e-3)
            for m in range(members):
                counts[m] = (counts[m] if carried else 0.0) + share * observations[0, series, m]
            for m in range(members if waiting else 0):
                counts[m] += later[m]
            for m in range(members):
                counts[m] = max(counts[m], floor)
    for row in range(len(floors)):
        for m in range(members):
            count = ensemble[row, m]
            ensemble[row, m] = log(count) if count < np.inf else count


@helper
def add_demographic_noise(
    ensemble: Floats, state: Floats, flows: Floats, ends: Integers, sample: Floats, places: Integers
) -> None:
    """Add each flow's Poisson noise to the logs of its two ends, damped where they are small."""
    for flow in range(len(ends)):
        draws = sample[places[flow] :]
        for end in range(2):
            row, sign = ends[flow, end], 2.0 * end - 1.0
            if row >= 0:
                for m in range(state.shape[1]):
                    moved = np.float32(abs(flows[0, flow, m]))
                    spread = min(np.sqrt(moved) / np.float32(state[row, m] + 1), 0.5)
                    ensemble[row, m] += spread * (sign * draws[m] - 0.5 * spread)
