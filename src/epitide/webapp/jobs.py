"""Slow work, done in a thread so that the page and other visitors are not kept waiting."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from shiny import reactive
from shiny.session import require_active_session

from epitide import EpitideError
from epitide.webapp.calls import Made

Request = TypeVar("Request")
Value = TypeVar("Value")

OWN_FAULT = (
    "Something went wrong inside epitide; it is not your mistake. The details are in the window "
    "where the app was started. Please include them if you report it."
)


@dataclass(frozen=True)
class Outcome(Generic[Request, Value]):
    """What came of a request: a value, or else a problem for the visitor to read."""

    request: Request
    value: Value | None = None
    problem: str = ""


class OvertakenError(BaseException):
    """Ends work that nobody is waiting for. As an `Exception` it would pass for a failed region."""


class Watch:
    """The `progress` of a command: it notes how far the work is, and stops it once overtaken."""

    def __init__(self) -> None:
        self.text, self.is_overtaken = "", False

    def __call__(self, label: str, done: int, total: int) -> None:
        if self.is_overtaken:
            raise OvertakenError
        self.text = f"{label}: {done:,} of {total:,}." if total > 1 else ""


class Job(Generic[Request, Value]):
    """Does `work` whenever `request` changes, skipping requests that a newer one has overtaken.

    Work starts only while it is `needed`, as when its step is in view.
    """

    def __init__(
        self,
        request: Callable[[], Request | None],
        work: Callable[[Request], Value],
        needed: Callable[[], bool] = lambda: True,
    ) -> None:
        self._request, self._needed = reactive.calc(request), needed
        self._latest = reactive.value[Outcome[Request, Value] | None](None)
        self._started: Request | None = None
        self.watch = Watch()

        @reactive.extended_task
        async def task(wanted: Request) -> Outcome[Request, Value] | None:
            return await asyncio.to_thread(_unless_overtaken, work, wanted)

        @reactive.effect(priority=1)
        def advance() -> None:
            wanted, status = self._request(), task.status()
            if status == "running":
                self.watch.is_overtaken = wanted != self._started
                return
            finished = task.value() if status == "success" else None
            self._latest.set(finished)
            is_done = finished is not None and finished.request == wanted
            if wanted is not None and not is_done and needed():
                self._started, self.watch = wanted, Watch()
                task.invoke(wanted)

        self._status = task.status
        require_active_session(None).on_ended(self._abandon)

    def _abandon(self) -> None:
        self.watch.is_overtaken = True

    def latest(self) -> Outcome[Request, Value] | None:
        """The last outcome, even if the request has changed since."""
        return self._latest()

    def outcome(self) -> Outcome[Request, Value] | None:
        """The outcome of the present request, once there is one."""
        latest = self._latest()
        return latest if latest is not None and latest.request == self._request() else None

    def value(self) -> Value | None:
        outcome = self.outcome()
        return None if outcome is None else outcome.value

    def progress(self) -> str:
        """Say how far the work is. What calls this is redone each second."""
        reactive.invalidate_later(1)
        return self.watch.text

    def busy(self) -> bool:
        is_due = self._request() is not None and self.outcome() is None
        return is_due and (self._needed() or self._status() == "running")


class Command(Protocol):
    def run(self, progress: Watch) -> Made: ...


Asked = TypeVar("Asked", bound=Command)


def command_job(
    request: Callable[[], Asked | None], needed: Callable[[], bool]
) -> Job[Asked, Made]:
    """A job whose progress can be shown, and which stops when it is overtaken."""
    job: Job[Asked, Made] = Job(request, lambda asked: asked.run(job.watch), needed)
    return job


def _unless_overtaken(
    work: Callable[[Request], Value], request: Request
) -> Outcome[Request, Value] | None:
    with suppress(OvertakenError):
        return attempt(work, request)
    return None


def attempt(work: Callable[[Request], Value], request: Request) -> Outcome[Request, Value]:
    try:
        return Outcome(request, work(request))
    except EpitideError as error:
        return Outcome(request, problem=str(error))
    except MemoryError:
        return Outcome(request, problem="There is not enough memory. Try fewer regions or dates.")
    except Exception:
        logging.getLogger("epitide").exception("The app met a fault in epitide.")
        return Outcome(request, problem=OWN_FAULT)
