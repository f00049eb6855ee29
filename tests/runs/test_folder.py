import json
import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

from epitide.api.result import Result, load
from epitide.errors import EpitideError
from epitide.runs.parts import RegionResult
from epitide.runs.run import Run
from epitide.runs.workspace import Workspace
from tests.runs.tasks import noise, run_noise, visible_files

NAMES = ["NA", "01001", "=1+1", "'=1+1", "../x", "<script>", 'a,"b"\nc', "東京都", "tokyo", "Tokyo"]


@pytest.fixture(params=["held in memory", "left on disk"])
def either_size(request, monkeypatch):
    if request.param == "left on disk":
        monkeypatch.setattr("epitide.runs.loading.MOST_BYTES_HELD", 0)


def save(folder, **contents):
    return Result(Run("made", **contents)).save(folder, report=False)


@pytest.mark.parametrize("parquet", [False, True])
def test_regions_load_as_they_were_made(tmp_path, parquet, either_size):
    run_noise(NAMES, out=tmp_path / "out", parquet=parquet)
    loaded = load(tmp_path / "out")
    assert loaded.regions == NAMES
    assert list(loaded.estimates["region"]) == [name for name in NAMES for _ in range(5)]
    for name in NAMES:
        with threadpool_limits(1):  # as in a run
            made = noise(name, 5, loaded.summaries[name]["seed"])
        rows = loaded.table("estimates", name)
        assert rows.drop(columns="region").values.tolist() == (
            made.tables["estimates"].values.tolist()
        )
        assert np.array_equal(loaded.run.arrays(name)["members"], made.arrays["members"])
    assert loaded.run.warnings == ["Made up."]
    assert loaded.warnings[:2] == ["Made up.", "NA: 5 days"]
    table = "estimates.parquet" if parquet else "estimates.csv"
    written = sorted(path.name for path in tmp_path.rglob("*"))
    assert written == [table, "out", "run.json", "state.npz"]


def test_other_tools_read_the_files(tmp_path):
    result = run_noise(["a", "b"], out=tmp_path / "csv")
    result.save(tmp_path / "parquet", report=False, parquet=True)
    means = list(result.estimates["mean"])
    from_csv = pd.read_csv(tmp_path / "csv/estimates.csv", float_precision="round_trip")
    assert list(from_csv["mean"]) == means
    assert list(pd.read_parquet(tmp_path / "parquet/estimates.parquet")["mean"]) == means
    with np.load(tmp_path / "csv/state.npz") as arrays:
        assert np.array_equal(arrays["1/members"], result.run.arrays("b")["members"])


def test_run_json_records_how_to_repeat_the_run(tmp_path):
    settings = {"start": np.datetime64("2020-03-06"), "members": np.int64(15), "cap": np.inf}
    save(tmp_path, model="name = 'sir'", settings=settings, seed=7, input_checksum="abc")
    manifest = json.loads((tmp_path / "run.json").read_text())
    assert manifest["format_version"] == 1
    assert manifest["settings"] == {"start": "2020-03-06", "members": 15, "cap": None}
    assert (manifest["model"], manifest["seed"]) == ("name = 'sir'", 7)
    assert manifest["input_checksum"] == "abc"


@pytest.mark.parametrize("parquet", [False, True])
def test_the_same_seed_gives_the_same_bytes_by_any_route(tmp_path, parquet):
    run_noise(NAMES, out=tmp_path / "streamed", parquet=parquet)
    run_noise(NAMES).save(tmp_path / "later", report=False, parquet=parquet)
    load(tmp_path / "later").save(tmp_path / "copy", report=False, parquet=parquet)
    run_noise(NAMES, seed=2, out=tmp_path / "other", parquet=parquet)
    streamed = visible_files(tmp_path / "streamed")
    assert streamed == visible_files(tmp_path / "later") == visible_files(tmp_path / "copy")
    assert streamed != visible_files(tmp_path / "other")


@pytest.mark.parametrize("parquet", [False, True])
def test_regions_may_differ_in_tables_columns_and_types(tmp_path, parquet):
    run = Run("made", tables={"none": pd.DataFrame({"value": np.empty(0)})})
    run.add("a", RegionResult({"metrics": pd.DataFrame({"value": [1], "note": [None]})}))
    run.add("b", RegionResult())
    run.add("c", RegionResult({"metrics": pd.DataFrame({"note": ["x"], "value": [0.5], "n": [2]})}))
    Result(run).save(tmp_path, report=False, parquet=parquet)
    loaded = load(tmp_path)
    assert loaded.metrics.astype(object).where(loaded.metrics.notna(), None).values.tolist() == [
        ["a", 1.0, None, None],
        ["c", 0.5, "x", 2],
    ]
    assert loaded.table("metrics", "b").empty
    assert list(loaded.none.columns) == ["value"]


def test_a_new_run_replaces_the_old_one_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"figures/a.svg": b"ours", "edited.txt": b"ours"}
    save(".", tables={"old": pd.DataFrame({"a": [1]})}, files=files)
    Path("edited.txt").write_text("mine")
    Path("notes.txt").write_text("mine")
    Path("figures/b.svg").write_text("mine")
    run_noise(["a"], out=".")
    assert sorted(visible_files(tmp_path)) == [
        "edited.txt",
        "estimates.csv",
        "figures/b.svg",
        "notes.txt",
        "run.json",
        "state.npz",
    ]


@pytest.mark.parametrize("name", ["estimates.csv", "state.npz", "run.json"])
def test_a_file_that_is_not_a_runs_is_never_overwritten(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(EpitideError, match=name):
        run_noise(["a"], out=tmp_path)
    assert visible_files(tmp_path) == {name: b"{}"}


def test_out_must_be_a_folder(tmp_path):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(EpitideError, match=r"it is a file.*--out"):
        run_noise(["a"], out=tmp_path / "file")
    assert visible_files(tmp_path) == {"file": b"mine"}


def test_two_runs_cannot_write_one_folder_at_once(tmp_path):
    with Workspace(tmp_path).held(), pytest.raises(EpitideError, match="Another run is writing"):
        run_noise(["a"], out=tmp_path)


def test_a_kill_at_any_step_of_saving_leaves_the_old_run_or_the_new(tmp_path, monkeypatch):
    out = tmp_path / "out"
    save(out, tables={"old": pd.DataFrame({"a": [1]}), "estimates": pd.DataFrame({"a": [1]})})
    (out / "notes.txt").write_text("mine")
    old = visible_files(out)
    moments = []

    def snapshot_before(step):
        def take(*arguments, **keywords):
            moments.append(shutil.copytree(out, tmp_path / str(len(moments))))
            return step(*arguments, **keywords)

        return take

    with monkeypatch.context() as patch:
        for step in ("rename", "replace", "unlink", "rmdir", "fsync"):
            patch.setattr(os, step, snapshot_before(getattr(os, step)))
        run_noise(["a", "b"], out=out)
    new = visible_files(out)
    commands = set()
    for folder in moments:
        assert visible_files(folder) in (old, new) or not (folder / "run.json").exists()
        commands.add(load(folder).run.command)
        assert visible_files(folder) in (old, new)
    assert commands == {"made", "noise"}


def test_a_result_never_shows_the_numbers_of_a_later_run(tmp_path, monkeypatch):
    small = run_noise(["a"], seed=1, out=tmp_path)
    monkeypatch.setattr("epitide.runs.loading.MOST_BYTES_HELD", 0)
    large = run_noise(["a"], seed=2, out=tmp_path)
    run_noise(["a"], seed=3, out=tmp_path)
    assert small.estimates.equals(run_noise(["a"], seed=1).estimates)
    with pytest.raises(EpitideError, match="replaced since it was saved"):
        large.table("estimates")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.update(format_version=2), "format 2.*Upgrade"),
        (lambda m: m.pop("format_version"), "no format version"),
        (lambda m: m.pop("regions"), "'regions' is missing"),
        (lambda m: m.update(warnings=[1]), "'warnings'"),
        (lambda m: m["tables"]["estimates"]["offsets"].pop(), "'estimates' is inconsistent"),
        (lambda m: m["files"].update({"../x": m["files"]["state.npz"]}), "not the name of a file"),
    ],
)
def test_a_newer_or_damaged_run_is_neither_read_nor_replaced(tmp_path, change, message):
    run_noise(["a"], out=tmp_path)
    manifest = json.loads((tmp_path / "run.json").read_text())
    change(manifest)
    (tmp_path / "run.json").write_text(json.dumps(manifest))
    before = visible_files(tmp_path)
    with pytest.raises(EpitideError, match=message):
        load(tmp_path)
    with pytest.raises(EpitideError, match=message):
        run_noise(["a"], out=tmp_path)
    assert visible_files(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("run.json", lambda content: content[:50]),
        ("run.json", lambda content: b"[" * 100_000),
        ("estimates.csv", lambda content: content[:-10]),
        ("estimates.csv", lambda content: content.replace(b"2021", b"2022")),
        ("state.npz", lambda content: content[::-1]),
    ],
)
def test_a_damaged_file_is_named(tmp_path, name, damage, either_size):
    run_noise(["a"], out=tmp_path)
    (tmp_path / name).write_bytes(damage((tmp_path / name).read_bytes()))
    with pytest.raises(EpitideError, match=f"{name} cannot be used"):
        loaded = load(tmp_path)
        loaded.table("estimates")
        loaded.run.arrays("a")


def test_what_is_not_a_run_is_explained(tmp_path):
    with pytest.raises(EpitideError, match="no such folder"):
        load(tmp_path / "absent")
    with pytest.raises(EpitideError, match=r"has no run\.json"):
        load(tmp_path)


def test_misspelt_tables_and_regions_get_suggestions():
    result = run_noise(["Tokyo", "Osaka"])
    with pytest.raises(AttributeError, match="Did you mean 'estimates'"):
        _ = result.estimate
    with pytest.raises(EpitideError, match="Did you mean 'Tokyo'"):
        result.table("estimates", "Tokio")


def test_one_region_can_be_sent_to_a_worker_without_the_rest(tmp_path):
    run = run_noise(["a", "b"], out=tmp_path).run
    alone = pickle.loads(pickle.dumps(run.only("b")))
    assert alone.tables["estimates"].equals(run.table("estimates", "b"))
    assert alone.summaries == {"b": run.summaries["b"]}
    assert run.regions == ["a", "b"]
