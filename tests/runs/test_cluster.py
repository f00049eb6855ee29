"""Work on a real Dask scheduler with two worker processes, all on loopback."""

import json
import socket
import subprocess
import sys
from contextlib import closing
from functools import partial
from pathlib import Path

import pytest

import epitide
from benchmarks.pooling import GENERATION, simulated
from epitide.errors import EpitideError
from epitide.runs.parallel import parallel_map
from tests.runs.tasks import calls_in, run_noise, scripted, visible_files, wait_until

distributed = pytest.importorskip("distributed")

ROOT = Path(__file__).parents[2]
REGIONS = list("abcdefgh")


class Cluster:
    """A scheduler and its workers, started as `dask scheduler` and `dask worker` would be."""

    def __init__(self, folder):
        self.folder = folder
        self.processes = []
        file = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def add_workers(self, count):
        for _ in range(count):
            options = ["--no-nanny", "--nthreads", "1", "--local-directory", self.folder]
            self._start("worker", self.address, *options)
        with distributed.Client(self.address) as client:
            client.wait_for_workers(count, timeout=120)

    def _start(self, role, *arguments):
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", role, *arguments, *loopback]
        self.processes.append(subprocess.Popen(command, cwd=ROOT, stderr=subprocess.DEVNULL))
        return self.processes[-1]

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with closing(Cluster(tmp_path_factory.mktemp("cluster"))) as started:
        started.add_workers(2)
        yield started


@pytest.fixture
def doomed(tmp_path_factory):
    """A cluster with no workers yet, for a test that kills part of it."""
    with closing(Cluster(tmp_path_factory.mktemp("doomed"))) as started:
        yield started


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("epitide.runs.pools.CLUSTER_WAIT_SECONDS", 4)


def test_a_cluster_gives_the_same_bytes_as_one_core(cluster, tmp_path):
    (tmp_path / "e").write_text("refuse")
    task = partial(scripted, tmp_path)
    spread = run_noise(REGIONS, task=task, out=tmp_path / "far", scheduler=cluster.address)
    assert len(calls_in(tmp_path)[1]) == 2
    assert spread.failures == {"e": "Too few cases."}
    run_noise(REGIONS, task=task, out=tmp_path / "here")
    assert visible_files(tmp_path / "far") == visible_files(tmp_path / "here")


def test_parallel_map_keeps_the_order(cluster):
    assert parallel_map(abs, range(-9, 0), scheduler=cluster.address) == [*range(9, 0, -1)]


def test_workers_with_another_version_are_refused(cluster, monkeypatch):
    monkeypatch.setattr("epitide.runs.pools.__version__", "99")
    with pytest.raises(EpitideError, match="Install epitide 99 on every worker"):
        run_noise(REGIONS, scheduler=cluster.address)


def test_nothing_is_lost_with_a_worker_or_then_with_the_scheduler(doomed, tmp_path, impatient):
    def kill_after_the_first_region(label, done, total):
        if done == 1:
            doomed.scheduler.kill()

    run = partial(run_noise, task=partial(scripted, tmp_path), out=tmp_path / "out")
    with pytest.raises(EpitideError, match="has no workers"):
        run(REGIONS, scheduler=doomed.address)

    doomed.add_workers(2)
    (tmp_path / "c").write_text("die once")
    assert run(REGIONS, scheduler=doomed.address).estimates.equals(run_noise(REGIONS).estimates)
    assert calls_in(tmp_path)[0].count("c") == 2

    (tmp_path / "y").write_text("hang")
    with pytest.raises(EpitideError, match="stopped answering"):
        run("xy", scheduler=doomed.address, progress=kill_after_the_first_region)
    (tmp_path / "y").unlink()
    assert run("xy").regions == ["x", "y"]
    assert calls_in(tmp_path)[0].count("x") == 1


def test_an_address_with_no_scheduler_is_explained(impatient):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(EpitideError, match="Cannot reach a Dask scheduler"):
            run_noise(REGIONS, scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")


def test_without_dask_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(EpitideError, match="pip install distributed"):
        run_noise(REGIONS, scheduler="unused")


def test_pooled_regions_have_the_same_numbers_on_a_cluster(cluster):
    cases, _ = simulated(2, 0, seed=0, days=30)
    here, there = (
        epitide.track(cases, generation=GENERATION, pool=True, **where)
        for where in ({"jobs": 1}, {"scheduler": cluster.address})
    )
    for name in ("estimates", "checks", "pooled"):
        assert there.table(name).equals(here.table(name))
