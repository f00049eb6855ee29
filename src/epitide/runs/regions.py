"""Do one task for each of many regions."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from typing import Any, TypeVar, Unpack

import cloudpickle

from epitide.errors import EpitideError
from epitide.runs.checkpoints import Checkpoints, Scratch, fingerprint, open_checkpoints
from epitide.runs.options import Progress, RunOptions
from epitide.runs.parallel import as_finished
from epitide.runs.parts import PackedPart, RegionResult, pack
from epitide.runs.run import Run
from epitide.runs.worker import Call, Value
from epitide.runs.workspace import Workspace

Input = TypeVar("Input")


def region_seed(seed: int, region: str) -> int:
    """Return a region's own seed, whatever other regions there are and wherever it is run."""
    digest = hashlib.sha256(f"{seed}:{region}".encode(errors="surrogatepass")).digest()
    return int.from_bytes(digest[:8]) >> 1  # fits a signed 64-bit integer


def run_regions(
    run: Run,
    task: Callable[[str, Input, int], RegionResult],
    regions: Iterable[str],
    prepare: Callable[[str], Input],
    *,
    label: str = "Regions",
    **running: Unpack[RunOptions],
) -> None:
    """Add `task(region, prepare(region), seed)` to the run for each region.

    `prepare` is called in this process, shortly before its input is needed. The task and its input
    must pickle, and must hold all that decides the result. A region in which either fails goes to
    `run.failures`; if all fail, the first error is raised. With `out`, regions are kept there as
    they finish, and those that an interrupted run left are not done again.
    """
    names = list(dict.fromkeys(regions))
    tally = _Tally(label, len(names), running.get("progress"))
    with open_checkpoints(running) as checkpoints:
        calls = _calls(task, names, prepare, run.seed or 0, checkpoints, tally)
        with closing(as_finished(calls, len(names), running)) as finished:
            for (region, key), future in finished:
                if error := future.exception():
                    tally.fail(region, error)
                else:
                    tally.succeed(region, checkpoints.keep(key, future.result()))
    if names and not tally.parts:
        raise tally.first_error(names)
    for region in names:
        if part := tally.parts.get(region):
            run.add_part(region, part, part.summary, part.warnings)
        else:
            run.failures[region] = tally.failures[region]


def survey_regions(
    task: Callable[[Input, int], Value],
    regions: Sequence[str],
    prepare: Callable[[str], Input],
    seed: int,
    label: str,
    running: RunOptions,
) -> tuple[dict[str, Value], dict[str, BaseException]]:
    """Return `task(prepare(region), seed)` in the order of the regions, and the failures.

    This is a first look at every region, for work that needs them all. Nothing is saved.
    """
    if (out := running.get("out")) is not None:
        Workspace(out).check()
    found: dict[str, Value] = {}
    errors: dict[str, BaseException] = {}

    def calls() -> Iterator[tuple[str, Call[bytes, Value]]]:
        for region in regions:
            try:
                work = cloudpickle.dumps((task, prepare(region), region_seed(seed, region)))
            except Exception as error:
                errors[region] = error.with_traceback(None)
            else:
                yield region, Call(_survey_region, work)

    with closing(as_finished(calls(), len(regions), running)) as finished:
        for region, future in finished:
            if failure := future.exception():
                errors[region] = failure.with_traceback(None)
            else:
                found[region] = future.result()
            if progress := running.get("progress"):
                progress(label, len(found) + len(errors), len(regions))
    return (
        {region: found[region] for region in regions if region in found},
        {region: errors[region] for region in regions if region in errors},
    )


def _survey_region(work: bytes) -> Any:
    task, prepared, seed = cloudpickle.loads(work)
    return task(prepared, seed)


class _Tally:
    """How each region has ended so far."""

    def __init__(self, label: str, total: int, progress: Progress | None) -> None:
        self.parts: dict[str, PackedPart] = {}
        self.failures: dict[str, str] = {}
        self._unexpected: BaseException | None = None
        self._first: BaseException | None = None
        self._label, self._total, self._progress = label, total, progress
        self._report()

    def succeed(self, region: str, part: PackedPart) -> None:
        self.parts[region] = part
        self._report()

    def fail(self, region: str, error: BaseException) -> None:
        # Only the text is kept for each: an error holds on to all the arrays in its traceback.
        self._first = self._first or error
        if isinstance(error, EpitideError):
            self.failures[region] = str(error)
        else:
            self._unexpected = self._unexpected or error
            self.failures[region] = f"Unexpected {type(error).__name__}: {error}"
        self._report()

    def first_error(self, names: list[str]) -> BaseException:
        if len(names) == 1 and self._first:
            return self._first
        return self._unexpected or EpitideError(
            f"All {len(names)} regions failed. The first was {names[0]}: {self.failures[names[0]]}"
        )

    def _report(self) -> None:
        if self._progress:
            self._progress(self._label, len(self.parts) + len(self.failures), self._total)


def _calls(
    task: Callable[[str, Input, int], RegionResult],
    names: list[str],
    prepare: Callable[[str], Input],
    seed: int,
    checkpoints: Checkpoints | Scratch,
    tally: _Tally,
) -> Iterator[tuple[tuple[str, str], Call[bytes, bytes]]]:
    """Yield the work that is still to do, and tally the regions that need none."""
    for region in names:
        try:
            work = (task, region, prepare(region), region_seed(seed, region))
        except Exception as error:
            tally.fail(region, error)
            continue
        key = fingerprint(work)
        if part := checkpoints.find(key):
            tally.succeed(region, part)
        else:
            # Pickled even to run here, so that no region can change what the next is given.
            yield (region, key), Call(_work_on_region, cloudpickle.dumps(work))


def _work_on_region(work: bytes) -> bytes:
    task, region, prepared, seed = cloudpickle.loads(work)
    return pack(region, task(region, prepared, seed))
