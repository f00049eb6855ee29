"""What a benchmark case is written with.

A case is a module in this folder with a function `measure(quick: bool) -> Iterator[Row]`. It runs
in its own process, pinned to one core unless the module sets `CORES`. With `quick`, it uses sizes
that only show that it works. A case checks that epitide and its peer agree, and raises if not.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

EPITIDE = (sys.executable, "-m", "epitide")

_SECONDS_BETWEEN_MEMORY_SAMPLES = 0.25


class Skip(Exception):
    """The case cannot run here; the message says what it needs."""


@dataclass(frozen=True)
class Row:
    """A line of the table. `met` is None where there is no target."""

    work: str
    ours: str
    peer: str = ""
    ratio: str = ""
    target: str = ""
    met: bool | None = None


def faster(work: str, ours: float, peer: str, theirs: float, *, at_least: float) -> Row:
    """Report our seconds against a peer's, which should be `at_least` times as many."""
    ratio = theirs / ours
    return Row(
        work,
        _duration(ours),
        f"{peer}: {_duration(theirs)}",
        f"{_figure(ratio)}× faster",
        f"≥ {at_least:,g}×",
        ratio >= at_least,
    )


def within(work: str, ours: float, peer: str, theirs: float, *, at_most: float) -> Row:
    """Report our seconds against a yardstick's, of which ours should be `at_most` a multiple."""
    ratio = ours / theirs
    return Row(
        work,
        _duration(ours),
        f"{peer}: {_duration(theirs)}",
        f"{_figure(ratio)}× as long",
        f"≤ {at_most:,g}×",
        ratio <= at_most,
    )


def against(work: str, ours: float, peer: str, theirs: float) -> Row:
    """Report our seconds against a peer's, with no target."""
    ratio = (
        f"{_figure(max(theirs / ours, ours / theirs))}× {'faster' if ours < theirs else 'as long'}"
    )
    return Row(work, _duration(ours), f"{peer}: {_duration(theirs)}", ratio)


def under(work: str, value: float, unit: str, *, at_most: float | None = None) -> Row:
    """Report a figure that has no peer, such as seconds ("s") or memory ("MB")."""
    ours = f"{_figure(value)} {unit}".strip()
    if at_most is None:
        return Row(work, ours)
    return Row(work, ours, target=f"≤ {at_most:,g} {unit}".strip(), met=value <= at_most)


def best_time(work: Callable[[], object], *, repeats: int = 5, warm_up: bool = True) -> float:
    """Return the seconds of the quickest of several calls, after one that is not counted."""
    if warm_up:
        work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


@dataclass(frozen=True)
class Usage:
    seconds: float
    megabytes: float


def run_command(command: Sequence[object], env: Mapping[str, str] | None = None) -> Usage:
    """Run a command, and return its wall time and the peak memory of it and its workers."""
    import psutil

    with tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        process = psutil.Popen(
            [str(word) for word in command],
            env={**os.environ, **(env or {})},
            stdout=subprocess.DEVNULL,
            stderr=errors,
        )
        ended = threading.Event()
        samples = [0]

        def sample() -> None:
            while not ended.wait(_SECONDS_BETWEEN_MEMORY_SAMPLES):
                with contextlib.suppress(psutil.Error):
                    family = [process, *process.children(recursive=True)]
                    samples.append(sum(member.memory_info().rss for member in family))

        threading.Thread(target=sample, daemon=True).start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        ended.set()
        if status != 0:
            errors.seek(0)
            raise RuntimeError(f"{list(command)} failed:\n{errors.read().decode()}")
    largest_process = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Usage(seconds, max(largest_process, *samples) / 1e6)


def shared_file(name: str) -> Path:
    """Return a file under EPITIDE_DATA, such as "studies/prefectures.csv", or skip the case."""
    folder = os.environ.get("EPITIDE_DATA")
    if not folder or not (Path(folder) / name).exists():
        raise Skip(f"needs {name} in the folder that EPITIDE_DATA names")
    return Path(folder) / name


def _duration(seconds: float) -> str:
    return f"{_figure(seconds)} s" if seconds >= 1 else f"{_figure(seconds * 1000)} ms"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
