"""The file that `--hub` writes, held to the checks that hubValidations lists."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import epitide
from epitide.errors import EpitideError
from epitide.forecasting.hubs.categories import change_chances

CHANGES = ["large_decrease", "decrease", "stable", "increase", "large_increase"]
PEOPLE = {"01": 4e6, "06": 6e6}


def saturdays(first, count):
    return [str(day.date()) for day in pd.date_range(first, periods=count, freq="7D")]


def model_task(target, outputs, units="count", ahead=True, **columns):
    ids = {
        "reference_date": saturdays("2021-11-06", 30),
        "target": [target],
        "horizon": [-1, 0, 1, 2, 3] if ahead else None,
        "location": list(PEOPLE),
        "target_end_date": saturdays("2021-10-30", 40) if ahead else None,
    } | columns
    about = {"target_id": target, "target_keys": {"target": target}, "target_units": units}
    return {
        "task_ids": {k: {"required": None, "optional": v} for k, v in ids.items() if v != []},
        "output_type": outputs,
        "target_metadata": [about | {"is_step_ahead": ahead}],
    }


def output(ids, kind="double", **bounds):
    return {
        "output_type_id": {"required": ids},
        "is_required": False,
        "value": {"type": kind, "minimum": 0} | bounds,
    }


def write_hub(folder, tasks, round_id="reference_date", file_format="csv"):
    (folder := folder / "hub-config").mkdir()
    (folder / "admin.json").write_text(json.dumps({"file_format": [file_format]}))
    rounds = [{"round_id_from_variable": True, "round_id": round_id, "model_tasks": tasks}]
    (folder / "tasks.json").write_text(json.dumps({"rounds": rounds}))
    return folder / "tasks.json"


def flu_tasks():
    quantile = {"quantile": output([0.1, 0.5, 0.9])}
    counts = {"type": "integer", "min_samples_per_task": 200, "max_samples_per_task": 200}
    sample = {"output_type_id_params": counts, "is_required": True, "value": {"type": "integer"}}
    return [
        model_task("wk inc flu hosp", quantile | {"sample": sample}),
        model_task("wk inc flu prop ed visits", quantile, "proportion"),
        model_task("wk flu hosp rate change", {"pmf": output(CHANGES)}, "rate per 100,000"),
        model_task("peak inc flu hosp", quantile, ahead=False),
        model_task(
            "peak week inc flu hosp", {"pmf": output(saturdays("2021-11-20", 15))}, ahead=False
        ),
    ]


def validated(result, hub):
    """Return the file's rows, having checked them as the hub would."""
    name = result.run.summary["submission"]
    rows = pd.read_csv(io.BytesIO(result.run.files[name]), dtype=str, keep_default_na=False)
    [rules] = json.loads(hub.read_text())["rounds"]
    columns = list(rules["model_tasks"][0]["task_ids"])
    assert sorted(rows) == sorted([*columns, "output_type", "output_type_id", "value"])
    assert set(rows[rules["round_id"]]) == {name[:10]}
    assert not rows.drop(columns="value").duplicated().any()
    for (target, kind), own in rows.groupby(["target", "output_type"]):
        [task] = [t for t in rules["model_tasks"] if target in str(t["task_ids"]["target"])]
        for column, ids in task["task_ids"].items():
            allowed = [*(ids["required"] or ()), *(ids["optional"] or ())] or [""]
            assert set(own[column]) <= set(map(str, allowed))
        rule, values = task["output_type"][kind], own.value.astype(float)
        assert values.between(
            rule["value"].get("minimum", 0), rule["value"].get("maximum", np.inf)
        ).all()
        assert rule["value"]["type"] != "integer" or own.value.str.isdigit().all()
        for _, one in own.assign(value=values).groupby(columns):
            if kind == "sample":
                assert len(one) == rule["output_type_id_params"]["min_samples_per_task"]
                continue
            assert list(one.output_type_id) == list(
                map(str, rule["output_type_id"]["required"] or [""])
            )
            assert kind != "quantile" or one.value.is_monotonic_increasing
            assert kind != "pmf" or one.value.sum() == pytest.approx(1, abs=1e-9)
        assert kind != "sample" or own.groupby("output_type_id").location.nunique().max() == 1
    return rows.astype({"value": float})


def test_one_file_has_every_target_that_the_series_answers(versioned, tmp_path):
    hub = write_hub(tmp_path, flu_tasks())
    result = epitide.forecast(
        versioned, horizon=4, end="2021-12-15", hub=hub, populations=PEOPLE, submit_as="Lab-one",
        out=tmp_path / "out", report=False, jobs=1,
    )  # fmt: skip
    rows = validated(result, hub).query("location == '01'")
    assert (tmp_path / "out/2021-12-18-Lab-one.csv").exists()
    assert rows.target.nunique() == 4
    counts = rows.query("target == 'wk inc flu hosp' and output_type_id == '0.5'")
    assert list(counts.horizon) == ["-1", "0", "1", "2", "3"]
    assert (counts.value % 1 == 0).all()
    settled = (
        versioned[versioned.target_end_date == "2021-12-11"].query("location == '01'").observation
    )
    assert counts.value.iloc[0] == pytest.approx(settled.iloc[-1], rel=0.05)
    rising = rows.query("horizon == '1' and output_type_id in ('increase', 'large_increase')")
    assert rising.value.sum() > 0.7
    assert rows.query("target == 'peak inc flu hosp'").value.min() >= counts.value.iloc[0] * 0.9


def test_a_backtest_scores_the_peak(versioned, tmp_path):
    hub = write_hub(tmp_path, flu_tasks())
    result = epitide.backtest(versioned, horizon=2, hub=hub, start="2022-01-08", every=6, jobs=1)
    final = versioned.query("location == '01' and as_of == as_of.max()")
    scores = result.table("peak_scores", "01")
    assert set(scores.peak_size) == {final.observation.max()}
    assert set(scores.peak_date) == {final.target_end_date[final.observation.idxmax()]}
    assert scores.date_log_score.iloc[-1] > np.log(0.5) > scores.date_log_score.iloc[0]
    assert scores.size_coverage_95.iloc[-1] == 1
    assert "its size had a mean WIS" in result.report()


def test_a_round_dated_midweek_counts_horizons_from_the_data_in_its_own_unit(versioned, tmp_path):
    outputs = {"quantile": output([0.25, 0.5, 0.75]), "median": output(None)}
    task = model_task(
        "ILI incidence", outputs, "cases per 100,000", reference_date=[],
        origin_date=["2022-03-01", "2022-03-08"], horizon=[-1, 0, 1, 2],
    )  # fmt: skip
    hub = write_hub(tmp_path, [task], "origin_date")
    result = epitide.forecast(
        versioned, horizon=2, hub=hub, unit={"observation": "per-1000"}, jobs=1
    )
    rows = validated(result, hub).query("location == '01' and output_type == 'median'")
    assert set(rows.origin_date) == {"2022-03-08"}
    assert list(rows.horizon) == ["-1", "0", "1", "2"]
    assert list(rows.target_end_date) == saturdays("2022-02-19", 4)
    np.testing.assert_allclose(
        rows.value[-2:], 100 * result.table("estimates", "01")["q0.5"], rtol=1e-4
    )


def test_a_hub_that_takes_only_parquet_reads_it_back(versioned, tmp_path):
    hubdata = pytest.importorskip("hubdata")
    hub = write_hub(tmp_path, flu_tasks(), file_format="parquet")
    result = epitide.forecast(versioned, horizon=1, end="2021-12-15", hub=hub, jobs=1)
    [(name, content)] = result.run.files.items()
    (folder := tmp_path / "model-output/epitide-ensemble").mkdir(parents=True)
    (folder / name).write_bytes(content)
    read = hubdata.connect_hub(tmp_path).to_table().to_pandas()
    assert set(read.horizon.dropna()) == {-1, 0}
    assert any("rate change': it needs --populations" in warning for warning in result.warnings)


def test_no_count_reaches_the_population(versioned, tmp_path):
    hub = write_hub(tmp_path, flu_tasks())
    result = epitide.forecast(
        versioned, horizon=4, end="2021-12-15", hub=hub, population=1000, jobs=1
    )
    assert validated(result, hub).value.max() == 999


def test_a_series_is_never_labelled_as_another_disease(versioned, tmp_path):
    versioned.to_csv(file := tmp_path / "covid-admissions.csv", index=False)
    flu = {"model": "influenza", "population": 8e6, "members": 40, "region": "01"}
    result = epitide.forecast(file, **flu, horizon=1)
    assert set(result.forecasts.target) == {"admissions"}
    assert any("the file's name says that the data are of covid" in w for w in result.warnings)
    with pytest.raises(EpitideError, match=r"No target .* fits.*of covid"):
        epitide.forecast(
            versioned, disease="covid-19", horizon=1, hub=write_hub(tmp_path, flu_tasks())
        )
    with pytest.raises(EpitideError, match="but --disease says"):
        epitide.forecast(versioned, disease="rsv", horizon=1, target={"cases": "wk inc flu hosp"})


@pytest.mark.parametrize("name", ["solo", "a-b-c", "../a-b", "a b-c"])
def test_a_name_that_the_hub_would_not_parse_is_refused(versioned, name):
    with pytest.raises(EpitideError, match="--submit-as takes TEAM-MODEL"):
        epitide.forecast(versioned, horizon=1, hub="tasks.json", submit_as=name)


def test_the_categories_of_change_follow_the_hubs_definition():
    # With 2,000,000 people the bounds a week ahead are 6 and 34, but under 10 is always stable.
    change = np.array([-34.0, -33, -10, -9, 0, 9, 10, 33, 34, 500])
    chances = change_chances(change, 2e6, 0, np.datetime64("2025-01-04"))
    np.testing.assert_allclose(chances, [0.1, 0.2, 0.3, 0.2, 0.2])


@pytest.mark.parametrize(
    ("data", "rules", "settings", "targets"),
    [
        ("flusight/time-series.parquet", "flusight/tasks.json", {"end": "2024-12-04"}, 3),
        ("hubs/us-covid-hosp/versions.parquet", "hubs/rules/covid-tasks.json", {}, 1),
        ("hubs/us-covid-ed/versions.parquet", "hubs/rules/covid-tasks.json", {}, 1),
    ],
)
def test_real_hubs_take_the_file(shared_data, data, rules, settings, targets):
    result = epitide.forecast(
        shared_data / data, horizon=4, hub=shared_data / rules, region=["06", "48"], jobs=1,
        populations=shared_data / "flusight/locations.csv", **settings,
    )  # fmt: skip
    assert validated(result, shared_data / rules).target.nunique() == targets
