"""Messages for people. They go to standard error, and users' text stays text in them."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..backtest.tables import Table

_MOST_ROWS = 60
_PROGRESS_SECONDS = 10


def printable(text: str) -> str:
    """With line breaks and terminal escapes spelled out."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def say(line: str) -> None:
    print(printable(line), file=sys.stderr, flush=True)


def show(table: "Table") -> None:
    """A table of results goes to standard output."""
    rows = [list(map(printable, row)) for row in (table.header, *table.cells())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print(f"\n{printable(table.title)}")
    for first, *rest in rows[not any(table.header) : _MOST_ROWS + 1] if table.rows else ():
        print(f"  {first:{widths[0]}}", *map(str.rjust, rest, widths[1:]), sep="  ")
    if len(table.rows) > _MOST_ROWS:
        print(f"  and {len(table.rows) - _MOST_ROWS:,} more")
    if table.note:
        print(f"  {printable(table.note)}")


@contextmanager
def progress(task: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """On a terminal, a bar that goes away again. It gives a function to advance it."""
    if not sys.stderr.isatty():
        yield _progress_lines(task, total)
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        yield partial(bar.advance, bar.add_task(task, total=total))


def _progress_lines(task: str, total: int | None) -> Callable[[int], None]:
    """For a log: a line now and then, and none if the task is short."""
    done, due = 0, time.monotonic() + _PROGRESS_SECONDS

    def advance(work: int) -> None:
        nonlocal done, due
        done += work
        if total and done < total and time.monotonic() >= due:
            due = time.monotonic() + _PROGRESS_SECONDS
            say(f"{task}: {100 * done // total}%")

    return advance


@cache
def announce_compiling(tell: Callable[[str], None] = say) -> None:
    """Say so if numba starts to compile, since that takes a while."""
    from numba.core import event

    class Listener(event.Listener):
        told = False

        def on_start(self, _: object) -> None:
            if not self.told:
                self.told = True
                tell(
                    "compiling the operators; this takes up to a minute, and is kept for next time"
                )

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Listener())
