"""`epicycle tail`: an output topic, readable or as JSON."""

import sys
from typing import Annotated, Any

import typer

from ..schemas.errors import EpicycleError, suggest
from .options import BrokerOption, SetOption, TopologyArgument, load
from .terminal import printable

_SHOWN = {
    "alerts": (
        *("kind", "status", "phase", "peak", "significance", "amplitude"),
        *("expected", "observed", "truncated", "id"),
    ),
    "bins": ("start", "end", "count", "mean", "min", "max"),
    "components": ("time", "trend", "seasonal", "residual", "forecast"),
    "periods": ("time", "periods", "aliases", "irregular"),
    "dead-letters": ("reason", "detail", "origin"),
    "notices": ("alert_type", "classification", "trigger_time", "ra", "dec"),
}


def tail(
    topology: TopologyArgument,
    output: Annotated[str, typer.Argument(help=f"One of {', '.join(_SHOWN)}.")] = "alerts",
    as_json: Annotated[bool, typer.Option("--json", help="Print whole records, as JSON.")] = False,
    follow: Annotated[
        bool, typer.Option(help="Wait for more records at the end of the topic.")
    ] = True,
    new: Annotated[bool, typer.Option("--new", help="Skip what the topic already holds.")] = False,
    limit: Annotated[int | None, typer.Option(min=1, help="Stop after this many records.")] = None,
    settings: SetOption = None,
    broker: BrokerOption = None,
) -> None:
    """Print the committed records of an output."""
    from ..topologies.kafka import reading
    from ..topologies.kafka.connection import Connection

    topics = load(topology, settings).outputs
    if output not in topics:
        raise EpicycleError(f"{topology} has no output {output!r}; {suggest(output, topics)}")
    connection = Connection.from_environment(broker)
    batches = reading.follow(connection, topics[output], from_start=not new, forever=follow)
    left = limit or sys.maxsize
    for records in reading.blocking(batches):
        for record in records[:left]:
            value = _as_json(record.value or b"")
            sys.stdout.buffer.write(
                (value if as_json else readable(output, value).encode()) + b"\n"
            )
        sys.stdout.flush()
        if (left := left - len(records)) <= 0:
            return


def _as_json(value: bytes) -> bytes:
    from ..schemas import components

    try:
        return components.as_json(value)
    except ValueError:  # someone else wrote to the topic
        return value


def readable(output: str, value: bytes) -> str:
    import orjson

    from ..schemas.transient_wording import transient_text

    try:
        record = orjson.loads(value)
        shown = [
            key
            for key in _SHOWN[output]
            if record.get(key) is not None and record[key] is not False
            if key != "aliases" or record[key]
        ]
        parts = [
            _text(record["series"]),
            *(f"{key}={_text(_worded(record, key))}" for key in shown),
        ]
        if output == "alerts" and record.get("kind") == "transient":
            parts.append(transient_text(record))
    except (
        ArithmeticError,
        ValueError,
        AttributeError,
        KeyError,
        TypeError,
    ):  # someone else wrote to the topic
        parts = [repr(value[:200])]
    return printable("  ".join(parts))


def _worded(record: dict[str, Any], key: str) -> Any:
    from ..schemas.wording import kind_text, period_text, time_text

    value, system = record[key], record.get("time_system", "unknown")
    if key == "kind":
        return kind_text(record)
    if key in ("periods", "aliases"):
        sigmas = dict(enumerate(record.get("uncertainties") or ())) if key == "periods" else {}
        return [period_text(period, system, sigmas.get(n)) for n, period in enumerate(value)]
    if key not in ("time", "start", "peak", "end"):
        return value
    if isinstance(value, list):
        return [time_text(time, system) for time in value[:3]] + value[3:]
    return time_text(value, system)


def _text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value[:3]))}{f', {len(value) - 3} more' * bool(value[3:])}]"
    if isinstance(value, dict):
        return "/".join(map(_text, value.values() if len(value) > 1 else value))
    return f"{value:.12g}" if isinstance(value, float) else str(value)
