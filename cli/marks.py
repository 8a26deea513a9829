"""`epicycle marks`: list the marks and mutes, or export the verdicts as labels."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..schemas.errors import EpicycleError
from .options import BrokerOption, SetOption, TopologyArgument, load
from .terminal import printable, say

if TYPE_CHECKING:
    from ..oncall.marks import Marks
    from ..topologies import Topology


def marks(
    topology: TopologyArgument,
    export: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write the verdicts as a CSV file for backtest --labels."
        ),
    ] = None,
    settings: SetOption = None,
    broker: BrokerOption = None,
) -> None:
    """List the marked alerts and the current mutes."""
    import asyncio

    from ..oncall.marks import Marks
    from ..topologies.kafka.connection import Connection

    loaded = load(topology, settings)
    asyncio.run((board := Marks(Connection.from_environment(broker), loaded)).load())
    if board.unreadable:
        say(f"left out {len(board.unreadable):,} records of {board.topic} that are no marks")
    if export:
        _export(board, loaded, export)
    elif board.marks() or board.mutes():
        _list(board, loaded)
    else:
        say(f"{loaded.name} has no marks and no mutes")


def _list(board: "Marks", topology: "Topology") -> None:
    from ..schemas.alert_wording import alert_words
    from ..schemas.wording import time_text
    from ..topologies.spec.topology import display_zone

    zone = display_zone(topology)
    lines: list[tuple[str, str, str]] = []
    for mark in board.marks():
        words = alert_words(mark.model_dump() | {"status": "update"}, zone)
        about = f"{mark.id}  {words.title}, {words.time} {words.clock}".rstrip()
        lines.append((mark.says, about, mark.note))
    for mute in board.mutes():
        until = f"until {time_text(round(mute.until), 'unix', zone)} {zone}"
        lines.append(("muted", f"{mute.series}{' (exact)' * mute.exact}  {until}", mute.note))
    for word, about, note in lines:
        print(printable(f"{word:12}  {about}  {note}".rstrip()))


def _export(board: "Marks", topology: "Topology", path: Path) -> None:
    from collections import Counter

    from ..oncall.marks.export import labels_of, write_labels
    from ..oncall.marks.lookup import kept_alerts
    from ..schemas.files.labels import read_labels

    said = Counter(mark.says for mark in board.marks())
    if not said["real"] + said["false"]:
        raise EpicycleError(f"no alert of {topology.name} is marked real or false yet")
    labels = labels_of(board.marks(), kept_alerts(board.link.connection, topology))
    write_labels(path, labels)
    say(
        f"wrote {path}: {said['real']:,} real, and {len(labels) - said['real']:,} without a "
        f"verdict, which a backtest ignores; the {said['false']:,} false get no label"
    )
    for written, read in zip(labels, read_labels(path), strict=True):
        if written != read:
            say(f"a backtest will not find {written.series!r}, as a label cannot hold that name")
