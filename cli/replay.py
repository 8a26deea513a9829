"""`epicycle replay`: a range of the source topic through the same core."""

from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated

import typer

from ..schemas.errors import EpicycleError
from .options import (
    BrokerOption,
    OutOption,
    ReportOption,
    SetOption,
    SourceOption,
    TableFormat,
    TablesOption,
    TopologyArgument,
    load,
    option_group,
)
from .ranges import range_options
from .terminal import say, show

if TYPE_CHECKING:
    from ..backtest.ranges import TopicRange


@option_group("wanted", range_options)
def replay(
    wanted: "TopicRange",
    topology: TopologyArgument,
    out: OutOption = None,
    to_topics: Annotated[
        str | None,
        typer.Option(metavar="PREFIX", help="Write to the topics PREFIX.alerts and so on."),
    ] = None,
    settings: SetOption = None,
    broker: BrokerOption = None,
    source: SourceOption = None,
    report: ReportOption = True,
    tables: TablesOption = TableFormat.csv,
) -> None:
    """Replay the source topic. The live group, state and outputs are not touched."""
    from ..backtest.findings import findings
    from ..backtest.folder_sink import folder_sink
    from ..backtest.recording import Recording
    from ..backtest.replay import Replay
    from ..backtest.report import write_report
    from ..backtest.results.catalogue import Catalogue
    from ..backtest.results.files import TableFolder
    from ..backtest.topic_sink import topic_sink
    from ..topologies.kafka.connection import Connection
    from ..topologies.spec.topology import source_name
    from .running import run_into

    if out is None and to_topics is None:
        raise EpicycleError("say where the records go: --out DIR, --to-topics PREFIX, or both")
    loaded, connection = load(topology, settings), Connection.from_environment(broker)
    source = source_name(loaded, source)
    topic = Replay(connection, loaded, source, wanted)
    recording = Recording(wants=wanted.wants) if report and out else None
    catalogue = Catalogue(loaded, source, wanted.wants) if out else None
    with ExitStack() as stack:
        sinks = [topic_sink(connection, loaded, to_topics, topic.partitions)] if to_topics else []
        sinks += [folder_sink(out, loaded)] if out else []
        opened = list(map(stack.enter_context, sinks))
        summary = run_into(
            opened, loaded, source, topic.shares(), topic.size, recording, wanted, catalogue
        )
    zone = loaded.sources[source].time_zone or "UTC"
    # All is written before anything is printed, since the reader may close the pipe.
    remarks = TableFolder(out, tables).write(catalogue.tables(zone)) if out and catalogue else []
    if recording and out:
        title = f"{loaded.name}: replay of {loaded.sources[source].topic}"
        write_report(out / "report.html", title, recording, [summary], zone=zone)
        remarks.append(f"wrote {out / 'report.html'}")
    for table in (summary, *(findings(recording, zone) if recording else ())):
        show(table)
    for remark in remarks:
        say(remark)
