"""Arguments that several commands share."""

from collections.abc import Callable
from enum import StrEnum
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, cast

import typer

from ..schemas.errors import EpicycleError

if TYPE_CHECKING:
    from ..topologies import Topology

_Command = TypeVar("_Command", bound=Callable[..., Any])


class TableFormat(StrEnum):
    csv = "csv"
    ecsv = "ecsv"
    parquet = "parquet"


TopologyArgument = Annotated[
    str, typer.Argument(metavar="TOPOLOGY", help="A TOML file, or a preset such as photometry.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="STEP.PARAMETER=VALUE", help="Replace a setting. It may be repeated."
    ),
]
BrokerOption = Annotated[
    str | None,
    typer.Option(metavar="HOST:PORT", envvar="EPICYCLE_BROKER", help="Kafka's bootstrap address."),
]
OutOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The folder for the records, the tables and report.html."),
]
ReportOption = Annotated[bool, typer.Option(help="Write report.html.")]
TablesOption = Annotated[
    TableFormat,
    typer.Option(help="The format of the tables of results. ECSV and Parquet carry units."),
]
SourceOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="The source, if the topology has several.")
]
LogJsonOption = Annotated[bool, typer.Option("--log-json", help="Log one JSON object a line.")]
NoteOption = Annotated[str, typer.Option(metavar="TEXT", help="A remark for the others on duty.")]
UndoOption = Annotated[bool, typer.Option("--undo", help="Take the mark or the mute back.")]


def parse_settings(assignments: list[str] | None) -> dict[str, Any]:
    from ..topologies.spec.document import parse_value

    settings = {}
    for assignment in assignments or ():
        key, equals, value = assignment.partition("=")
        if not equals:
            raise EpicycleError(f"--set {assignment}: write it as step.parameter=value")
        settings[key] = parse_value(value)
    return settings


def load(topology: str, assignments: list[str] | None) -> "Topology":
    from ..topologies import load_topology

    return load_topology(topology, parse_settings(assignments))


def option_group(name: str, options: Callable[..., Any]) -> Callable[[_Command], _Command]:
    """Give a command the parameters of `options`, and pass it their result as `name`."""
    shared = signature(options).parameters

    def decorate(command: _Command) -> _Command:
        @wraps(command)
        def combined(**given: Any) -> Any:
            group = options(**{key: given.pop(key) for key in shared})
            return command(**given, **{name: group})

        own = [each for each in signature(command).parameters.values() if each.name != name]
        merged = [each.replace(kind=Parameter.KEYWORD_ONLY) for each in (*own, *shared.values())]
        combined.__signature__ = Signature(merged)  # type: ignore[attr-defined]
        combined.__annotations__ = {each.name: each.annotation for each in merged}
        return cast(_Command, combined)

    return decorate


def metrics_option(default_port: int) -> Any:
    return typer.Option(
        metavar="[HOST:]PORT",
        envvar="EPICYCLE_METRICS",
        help="The address that serves /metrics, /live and /ready, or off. By default it is "
        f"127.0.0.1:{default_port}.",
    )
