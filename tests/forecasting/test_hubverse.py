"""forecasts.csv as a hub would receive it."""

import json
import shutil

import pandas as pd
import pytest

import epitide
from epitide.errors import DataError

LEVELS = (
    "0.01 0.025 0.05 0.1 0.15 0.2 0.25 0.3 0.35 0.4 0.45 0.5 0.55 0.6 0.65 0.7 0.75 0.8 0.85 0.9 "
    "0.95 0.975 0.99"
)
FLU = {"model": "influenza", "population": 8e6, "horizon": 2, "members": 40, "jobs": 1}


def write_hub(folder, levels=LEVELS, **changes):
    columns = {
        "reference_date": ["2022-03-05"],
        "target": ["wk inc flu hosp"],
        "horizon": [0, 1],
        "location": ["01", "06"],
        "target_end_date": ["2022-03-05", "2022-03-12"],
    }
    quantile = {
        "output_type_id": {"required": [float(level) for level in levels.split()]},
        "is_required": True,
        "value": {"type": "double", "minimum": 0},
    }
    task = {
        "task_ids": {
            name: {"required": None, "optional": ids} for name, ids in (columns | changes).items()
        },
        "output_type": {"quantile": quantile},
    }
    rounds = [{"round_id_from_variable": True, "round_id": "reference_date", "model_tasks": [task]}]
    (folder / "hub-config").mkdir()
    (folder / "hub-config/admin.json").write_text('{"file_format": ["csv"]}')
    (file := folder / "hub-config/tasks.json").write_text(json.dumps({"rounds": rounds}))
    return file


def read_with_hubdata(hub, forecasts):
    hubdata = pytest.importorskip("hubdata")
    (team := hub / "model-output/team-epitide").mkdir(parents=True)
    shutil.copy(forecasts, team / "2022-03-05-team-epitide.csv")
    return hubdata.connect_hub(hub).to_table().to_pandas()


def test_hubdata_reads_the_file_back(versioned, tmp_path):
    out = tmp_path / "out"
    result = epitide.forecast(versioned, **FLU, hub=write_hub(tmp_path), out=out, report=False)
    text = pd.read_csv(out / "forecasts.csv", dtype=str)
    assert ",".join(text.columns) == (
        "reference_date,target,horizon,location,target_end_date,output_type,output_type_id,value"
    )
    assert " ".join(text.output_type_id.unique()) == LEVELS
    read = read_with_hubdata(tmp_path, out / "forecasts.csv")
    assert list(read.location.unique()) == ["01", "06"]
    assert list(read.value) == list(result.forecasts.value)
    assert set(map(str, read.target_end_date)) == {"2022-03-05", "2022-03-12"}


def test_a_flusight_round_fits_that_hubs_rules(shared_data, tmp_path):
    folder, out = shared_data / "flusight", tmp_path / "out"
    epitide.forecast(
        folder / "time-series.parquet", "influenza", horizon=4, region=["06", "US"], members=40,
        populations=folder / "locations.csv", end="2023-10-25", hub=folder / "tasks.json",
        out=out, report=False, jobs=1,
    )  # fmt: skip
    write_hub(tmp_path).write_bytes((folder / "tasks.json").read_bytes())
    read = read_with_hubdata(tmp_path, out / "forecasts.csv")
    assert read.groupby(["location", "horizon"]).size().tolist() == [23] * 8
    assert set(map(str, read.reference_date)) == {"2023-10-28"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"target": ["wk inc covid hosp"]}, "no quantile target.*wk inc covid hosp.*--target"),
        ({"location": ["01"]}, "does not take the location '06'"),
        ({"horizon": [0]}, "does not take the horizon '1'"),
        ({"reference_date": ["2022-03-12"]}, "does not take the reference_date '2022-03-05'"),
        ({"age_group": ["0-17", "18+"]}, "needs a column 'age_group'"),
        ({"levels": "0.25 0.5 75"}, "not all from 0 to 1"),
    ],
)
def test_what_the_hub_would_refuse_is_refused(versioned, tmp_path, changes, message):
    with pytest.raises(DataError, match=message):
        epitide.forecast(versioned, **FLU, hub=write_hub(tmp_path, **changes))


@pytest.mark.parametrize("text", ["", "[]", '{"rounds": [{}]}', "[" * 100_000], ids=len)
def test_another_file_is_not_taken_for_a_hubs_rules(versioned, tmp_path, text):
    (tmp_path / "tasks.json").write_text(text)
    with pytest.raises(DataError, match="cannot be read as a hub's"):
        epitide.forecast(versioned, **FLU, hub=tmp_path / "tasks.json")
