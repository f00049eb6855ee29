"""A linear stand-in as one matrix a day, laid out for vector instructions.

A day's matrix has a row for each input and a column for each output, and both are numbered by
`Sections`. Filtering, smoothing and drawing are then all products with it.

`changes`, shaped (days, channels), holds the jumps. There is a channel for each estimated drift,
then one for each series' level, and then one for each series' report of that day alone.
"""

from typing import NamedTuple, Self

import numpy as np

from epitide.arrays import Floats, Integers
from epitide.assimilation.drift import Drift
from epitide.dynamics.linear import LinearModel
from epitide.engine import simd


class Sections(NamedTuple):
    """The first of each group of inputs, and then of outputs.

    The inputs are the channels, of which the drifts' come first; the number 1; the state, which
    ends with the rows that drift; standard normal shocks to the drift, the dynamics and the
    reports; and what is given.

    The outputs are the expected reports that no later day reads; the state; each report's
    residual; and the other rows that a draw keeps.
    """

    levels: int
    outliers: int
    one: int
    state: int
    drifting: int
    drift_shocks: int
    shocks: int
    errors: int
    given: int

    next_state: int
    residuals: int
    others: int


class LinearDrift(NamedTuple):
    """Each day, the rows that drift become weights @ [themselves, shocks] + offsets.

    They are the unknowns, a slope for each estimated one, and the height of its wave. Waves have no
    shocks. `first_sd` is 0 for the unknowns, whose start is the model's.
    """

    weights: Floats
    offsets: Floats
    first_sd: Floats


class LinearSteps(NamedTuple):
    """`matrices` leave out the drift, the sizes of noise and the reports.

    reports, kept: the outputs that are the model's `report_rows` and `kept`.
    read: the model's rows that a day reads, and so are in the state.
    start: the mean of the first state, above its loadings.
    """

    sections: Sections
    matrices: Floats
    reports: Integers
    kept: Integers
    read: Integers
    start: Floats

    @classmethod
    def of(cls, model: LinearModel, drift: Drift) -> Self:
        (days, moved, own), series = model.weights.shape, len(model.report_rows)
        jumping = drift.positions[drift.estimated].tolist()
        is_read = (np.abs(model.weights).sum(axis=(0, 1)) != 0) | (np.arange(own) >= moved)
        read = np.flatnonzero(is_read).tolist()
        unread = [row for row in model.report_rows.tolist() if not is_read[row]]
        others = [row for row in model.kept.tolist() if row not in read + unread]
        added, given = 2 * len(jumping), 0 if model.given is None else model.given.shape[1]
        inputs = np.cumsum([
            len(jumping), series, series, 1, len(read) - drift.unknowns, drift.unknowns + added,
            drift.unknowns + len(jumping), model.loadings.shape[1], series, given,
        ]).tolist()  # fmt: skip
        outputs = np.cumsum([len(unread), len(read) + added, series, len(others)]).tolist()
        at = Sections(*inputs[:-1], *outputs[:-1])
        # Multiplying by this puts each row of the model in its column.
        columns = simd.zeros(own, outputs[-1])
        columns[unread + read, range(len(unread + read))] = 1
        columns[others, range(at.others, outputs[-1])] = 1

        matrices = simd.zeros(days, inputs[-1], outputs[-1])
        effects = matrices[:, at.state : at.state + len(read)]
        effects[:] = _placed(model.weights.mT[:, read], columns)
        drifting = np.arange(at.drifting, at.drift_shocks)
        matrices[:, drifting, drifting - at.state + at.next_state] = 1
        matrices[:, : at.levels] = matrices[:, drifting[jumping]]
        matrices[:, at.levels : at.outliers] = levels = model.levels[..., read] @ effects
        matrices[:, at.one] = model.offsets @ columns[:moved]
        matrices[:, at.one] -= np.einsum("ds,dsc->dc", model.shifted, levels)
        matrices[:, at.shocks : at.errors] = _placed(model.loadings, columns)
        if model.given is not None:
            matrices[:, at.given :] = _placed(model.given, columns)
        start = np.zeros((1 + len(model.start_loadings), len(read) + added))
        start[:, : len(read)] = np.vstack([model.start, model.start_loadings])[:, read]
        column = columns.argmax(axis=1)
        reports, kept = column[model.report_rows], column[model.kept]
        return cls(at, matrices, reports, kept, np.array(read), start)


def _placed(by_row: Floats, columns: Floats) -> Floats:
    """From (days, inputs, the model's first rows) to (days, inputs, outputs)."""
    flat = by_row.reshape(-1, by_row.shape[2]) @ columns[: by_row.shape[2]]
    return np.asarray(flat.reshape(*by_row.shape[:2], columns.shape[1]))
