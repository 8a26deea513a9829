"""The work of `backtest`, told on the terminal."""

from collections.abc import Sequence

from ..backtest import running
from ..backtest.console import Console
from ..backtest.engine import Share
from ..backtest.folder_sink import Sink
from ..backtest.ranges import TopicRange
from ..backtest.recording import Recording
from ..backtest.results.catalogue import Catalogue
from ..backtest.tables import Table
from ..topologies import Topology
from . import terminal


class Terminal(Console):
    say = staticmethod(terminal.say)
    show = staticmethod(terminal.show)
    progress = staticmethod(terminal.progress)

    def quote(self, lines: list[str]) -> None:
        print("", *map(terminal.printable, lines), sep="\n")


def run_into(
    sinks: Sequence[Sink],
    topology: Topology,
    source: str | None,
    shares: Sequence[Share],
    size: int,
    recording: Recording | None,
    wanted: TopicRange | None = None,
    catalogue: Catalogue | None = None,
) -> Table:
    terminal.announce_compiling()
    return running.run_into(
        sinks, topology, source, shares, size, recording, wanted, Terminal(), catalogue
    )
