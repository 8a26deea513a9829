"""`epicycle broker`: a local single-node Apache Kafka."""

import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from ..schemas.errors import EpicycleError
from .terminal import say


def broker(
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port on loopback, or 0 for any free one.")
    ] = 9092,
    data: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Keep the topics in this folder. Otherwise they are discarded."
        ),
    ] = None,
) -> None:
    """Run Apache Kafka on this machine, until Ctrl-C. It needs Java 17 and Maven."""
    from ..topologies.kafka.launcher.local_broker import LocalBroker, kafka_libraries

    kafka_libraries(say)
    with (
        suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory(prefix="epicycle-kafka-") as scratch,
        LocalBroker(data or Path(scratch), port) as kafka,
    ):
        say("Kafka is up; stop it with Ctrl-C")
        print(f"EPICYCLE_BROKER={kafka.address}", flush=True)
        while kafka.running:
            time.sleep(0.2)
        raise EpicycleError("Kafka has stopped by itself")
