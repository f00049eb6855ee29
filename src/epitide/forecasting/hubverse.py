"""The tables of forecasts, as hubverse model output."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from epitide.arrays import Floats
from epitide.forecasting.rounds import Round
from epitide.forecasting.scores import LEVELS

TASK_COLUMNS = ["reference_date", "target", "horizon", "location", "target_end_date"]
SAMPLES = 100


def task_rows(location: str, target: str, when: Round, horizon: int) -> dict[str, Any]:
    """Return the columns that name one round's forecasts, with an entry for each horizon."""
    return {
        "reference_date": np.full(horizon, when.reference),
        "target": np.full(horizon, target),
        "horizon": np.arange(horizon),
        "location": np.full(horizon, location),
        "target_end_date": when.targets(horizon),
    }


def quantile_rows(tasks: pd.DataFrame, quantiles: Floats) -> pd.DataFrame:
    """Return model output for tasks and their quantiles, shaped (tasks, levels)."""
    return _output(tasks, "quantile", LEVELS.tolist(), quantiles)


def sample_rows(tasks: pd.DataFrame, paths: Floats, prefix: str) -> pd.DataFrame:
    """Return model output for `SAMPLES` of the paths. Rows with the same id form one path."""
    chosen = paths[:, np.linspace(0, paths.shape[1] - 1, SAMPLES).astype(int)]
    ids = [f"{prefix}{number}" for number in range(1, SAMPLES + 1)]
    return _output(tasks, "sample", ids, chosen)


def _output(tasks: pd.DataFrame, kind: str, ids: Sequence[Any], values: Any) -> pd.DataFrame:
    rows = tasks.loc[tasks.index.repeat(len(ids)), TASK_COLUMNS].reset_index(drop=True)
    return rows.assign(
        output_type=kind, output_type_id=np.tile(ids, len(tasks)), value=values.ravel()
    )
