"""Where a long job tells a person how it goes."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from .tables import Table


class Console:
    """This one is silent. The commands' own prints to the terminal."""

    def say(self, line: str) -> None:
        """A remark, which is no part of the results."""

    def show(self, table: Table) -> None:
        """A table of results."""

    def quote(self, lines: list[str]) -> None:
        """Results that are meant to be copied."""

    def progress(
        self, task: str, total: int | None
    ) -> AbstractContextManager[Callable[[int], None]]:
        """Gives a function that is told of the work done."""
        return nullcontext(lambda _: None)
