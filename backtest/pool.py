"""Runs jobs on all cores, and gives what they yield in the order in which one core would.

The processes are forks, which share the input and the compiled kernels. What a job yields before
its turn waits in a temporary folder, so no job waits for another and memory stays bounded.
"""

import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from itertools import count, islice
from pathlib import Path
from typing import Any, TypeVar

from ..schemas.errors import EpicycleError
from ..topologies.core.cores import VARIABLE, usable_cores

_Item = TypeVar("_Item")

_JOBS_A_PROCESS = 3  # that are begun before their turn, which bounds the folder
_POLL_SECONDS = 0.02
_jobs: Sequence[Callable[[], Iterable[Any]]]  # of a child process


def processes_for(jobs: int = sys.maxsize) -> int:
    """Only on Linux is it safe to fork."""
    return min(usable_cores(), jobs) if sys.platform == "linux" else 1


def in_order(jobs: Sequence[Callable[[], Iterable[_Item]]]) -> Generator[_Item]:
    if (processes := processes_for(len(jobs))) < 2:
        for job in jobs:
            yield from job()
        return
    with ExitStack() as stack:
        pool = ProcessPoolExecutor(processes, multiprocessing.get_context("fork"), _adopt, (jobs,))
        stack.callback(pool.shutdown, cancel_futures=True)
        spool = tempfile.TemporaryDirectory(prefix="epicycle-", ignore_cleanup_errors=True)
        folder = Path(stack.enter_context(spool))
        stack.callback(_stop_children, set(multiprocessing.active_children()))
        try:
            futures = (pool.submit(_run, number, folder) for number in range(len(jobs)))
            begun = deque(islice(futures, _JOBS_A_PROCESS * processes))
            for number in range(len(jobs)):
                yield from _collect(number, begun.popleft(), folder)
                begun.extend(islice(futures, 1))
        except BrokenProcessPool:
            raise killed() from None


def killed() -> EpicycleError:
    return EpicycleError(
        "one of this command's processes was killed, perhaps for want of memory; "
        f"set {VARIABLE} to use fewer"
    )


def _stop_children(others: set[multiprocessing.process.BaseProcess]) -> None:
    for child in set(multiprocessing.active_children()) - others:
        child.kill()
        child.join()


def _collect(job: int, future: Future[None], folder: Path) -> Iterator[Any]:
    for number in count():
        path = folder / f"{job}-{number}"
        while not (future.done() or path.exists()):
            wait([future], _POLL_SECONDS)
        if not path.exists():
            return future.result()
        with path.open("rb") as file:
            path.unlink()
            item = pickle.load(file)
        yield item


def _adopt(jobs: Sequence[Callable[[], Iterable[Any]]]) -> None:
    global _jobs
    _jobs = jobs
    become_child()


def become_child() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it too, and stops all
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    # A progress bar's thread may have held the lock of the parent's.
    sys.stderr = open(2, "w", buffering=1, errors="backslashreplace", closefd=False)  # noqa: SIM115
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(job: int, folder: Path) -> None:
    draft = folder / f"{job}-draft"
    try:
        for number, item in enumerate(_jobs[job]()):
            with draft.open("wb") as file:
                pickle.dump(item, file, pickle.HIGHEST_PROTOCOL)
            draft.rename(folder / f"{job}-{number}")
    except EpicycleError as error:  # some of its kinds cannot be pickled
        raise EpicycleError(str(error)) from None
    except OSError as error:  # a full disk does not say which it is
        error.filename = error.filename or str(folder)
        raise
    finally:
        sys.stdout.flush()  # what a user's operator has printed
