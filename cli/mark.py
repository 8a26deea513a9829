"""`epicycle mark`: acknowledge an alert, or say whether it was real."""

from enum import StrEnum
from typing import Annotated

import typer

from ..schemas.errors import EpicycleError
from .options import BrokerOption, NoteOption, SetOption, TopologyArgument, UndoOption, load
from .terminal import say


class Word(StrEnum):
    ACKNOWLEDGED = "acknowledged"
    REAL = "real"
    FALSE = "false"


def mark(
    topology: TopologyArgument,
    alert: Annotated[str, typer.Argument(help="The alert's id.")],
    word: Annotated[Word, typer.Argument(help="What to mark it as.")] = Word.ACKNOWLEDGED,
    note: NoteOption = "",
    undo: UndoOption = False,
    settings: SetOption = None,
    broker: BrokerOption = None,
) -> None:
    """Mark an alert as acknowledged, which is the default, or as real or false."""
    import asyncio

    from ..oncall.marks import Marks, acknowledge, judge, unacknowledge
    from ..oncall.marks.lookup import find_alert
    from ..schemas.alert_wording import alert_text
    from ..topologies.kafka.connection import Connection
    from ..topologies.spec.topology import display_zone

    loaded = load(topology, settings)
    where = Connection.from_environment(broker), loaded
    is_verdict = word != Word.ACKNOWLEDGED
    if undo:
        asyncio.run((marks := Marks(*where)).load())
        made = marks.verdict(alert) if is_verdict else marks.acknowledgement(alert)
        if made is None or made.says != word:
            raise EpicycleError(f"{alert} is not marked {word}; `epicycle marks` lists what is")
        asyncio.run(
            judge(*where, {"id": alert}, None) if is_verdict else unacknowledge(*where, alert)
        )
        return say(f"{alert} is no longer marked {word}")
    found = find_alert(*where, alert)
    asyncio.run(
        judge(*where, found, word.value, note) if is_verdict else acknowledge(*where, found, note)
    )
    say(f"marked {word}: {alert_text(found, display_zone(loaded))}")
