"""What runs inside a worker. Nothing heavy is imported, so a new worker is soon ready."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Generic, TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)


@dataclass(frozen=True, repr=False)  # Dask would print the whole item to name the task
class Call(Generic[Item, Value]):
    """A piece of work, which gives the same bits wherever it is run."""

    function: Callable[[Item], Value]
    item: Item

    def __call__(self) -> Value:
        _keep_freed_memory()
        with _BLAS.one_thread():
            return self.function(self.item)


@cache
def _keep_freed_memory() -> None:
    """Spare each region thousands of page faults.

    glibc hands memory back to the system unless it has once seen a larger block freed.
    """
    import numpy as np

    np.empty(16_000_000, np.uint8)


class _Blas:
    """Holds linear algebra to one thread, since the number of threads changes its rounding.

    The limit belongs to the whole process, and a Dask worker or the web app runs several calls at
    once, so the first to come sets it and the last to go lifts it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._libraries: Any = None
        self._limit: Any = None

    @contextlib.contextmanager
    def one_thread(self) -> Iterator[None]:
        with self._lock:
            if self._libraries is None:
                self._libraries = _find_libraries()
            if self._users == 0:
                self._limit = self._libraries.limit(limits=1, user_api="blas")
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    self._limit.restore_original_limits()


_BLAS = _Blas()


def _find_libraries() -> Any:
    import scipy.linalg  # noqa: F401  SciPy's own BLAS can be limited only once it is loaded
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def start_worker(parent: int, folder: Path) -> None:
    """Work in the parent's folder, leave Ctrl-C to it, and never outlive it."""
    os.chdir(folder)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_when_orphaned, args=(parent,), daemon=True).start()


def _exit_when_orphaned(parent: int) -> None:
    while os.name == "nt" or os.getppid() == parent:  # Windows does not tell
        time.sleep(0.5)
    os._exit(1)
