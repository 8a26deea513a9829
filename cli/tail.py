"""`epicycle tail`: an output topic, readable or as JSON."""

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..schemas.errors import EpicycleError, suggest
from .options import BrokerOption, SetOption, TopologyArgument, load
from .terminal import printable

if TYPE_CHECKING:
    from ..backtest.ranges import TopicRange

# What a record that someone else wrote to the topic may raise.
_FOREIGN = (ArithmeticError, ValueError, AttributeError, LookupError, TypeError)
_SHOWN = {
    "alerts": ("kind", "status", "phase", "time", "lasts", "size", "sigma", "id"),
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
    series: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Print only this series, in which * matches any text."),
    ] = None,
) -> None:
    """Print the committed records of an output."""
    from ..backtest.ranges import TopicRange
    from ..topologies.kafka.connection import Connection
    from ..topologies.kafka.readers import reading
    from ..topologies.spec.topology import display_zone

    topics = (loaded := load(topology, settings)).outputs
    if output not in topics:
        raise EpicycleError(f"{topology} has no output {output!r}; {suggest(output, topics)}")
    connection = Connection.from_environment(broker)
    batches = reading.follow(connection, topics[output], from_start=not new, forever=follow)
    left, zone = limit or sys.maxsize, display_zone(loaded)
    wanted = TopicRange(series=tuple(series or ()))
    for records in reading.blocking(batches):
        values = [_as_json(record.value or b"") for record in records]
        if series:
            values = list(filter(None, (_narrowed(wanted, value) for value in values)))
        for value in values[:left]:
            line = value if as_json else readable(output, value, zone).encode()
            sys.stdout.buffer.write(line + b"\n")
        sys.stdout.flush()
        if (left := left - len(values)) <= 0:
            return


def _as_json(value: bytes) -> bytes:
    from ..schemas import components

    try:
        return components.as_json(value)
    except ValueError:  # someone else wrote to the topic
        return value


def _narrowed(wanted: "TopicRange", value: bytes) -> bytes | None:
    from ..topologies import Outputs

    try:
        kept = wanted.filtered(Outputs({"": [(b"", value)]})).records[""]
        return kept[0][1] if kept else None
    except _FOREIGN:
        return None


def readable(output: str, value: bytes, zone: str = "UTC") -> str:
    import orjson

    from ..schemas.alert_wording import alert_words
    from ..schemas.transient_wording import transient_text

    try:
        record, sentences = orjson.loads(value), []
        if output == "alerts":
            words = alert_words(record, zone)
            sentences = [transient_text(record, zone)] if record["kind"] == "transient" else []
            sentences += [words.why] * bool(words.why)
            record |= {key: getattr(words, key) or None for key in ("lasts", "size", "sigma")}
            record |= {"kind": words.what, "time": f"{words.time} {words.clock}".strip()}
        shown = [
            key
            for key in _SHOWN[output]
            if record.get(key) is not None and record[key] is not False
            if key != "aliases" or record[key]
        ]
        parts = [
            _text(record["series"]),
            *(f"{key}={_text(_worded(record, key, zone))}" for key in shown),
            *sentences,
        ]
    except _FOREIGN:
        parts = [repr(value[:200])]
    return printable("  ".join(parts))


def _worded(record: dict[str, Any], key: str, zone: str) -> Any:
    from ..schemas.wording import period_text, time_text

    value, system = record[key], record.get("time_system", "unknown")
    if key in ("periods", "aliases"):
        sigmas = dict(enumerate(record.get("uncertainties") or ())) if key == "periods" else {}
        return [period_text(period, system, sigmas.get(n)) for n, period in enumerate(value)]
    if key not in ("time", "start", "end") or isinstance(value, str):
        return value
    if isinstance(value, list):
        return [time_text(time, system, zone) for time in value[:3]] + value[3:]
    return time_text(value, system, zone)


def _text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value[:3]))}{f', {len(value) - 3} more' * bool(value[3:])}]"
    if isinstance(value, dict):
        return "/".join(map(_text, value.values() if len(value) > 1 else value))
    return f"{value:.12g}" if isinstance(value, float) else str(value)
