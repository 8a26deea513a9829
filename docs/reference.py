"""Writes reference.md from the declarations of the commands and settings: make reference."""

from collections.abc import Iterator
from typing import Any

import typer
from pydantic import BaseModel

from epicycle.cli.main import build_app
from epicycle.operators.contract.registry import BUILT_IN, find_operator
from epicycle.schemas.source import Source
from epicycle.topologies.kafka.settings import KafkaSettings
from epicycle.topologies.spec.destinations import Destination
from epicycle.topologies.spec.plan import Wiring
from epicycle.topologies.spec.reference import settings_of
from epicycle.topologies.spec.topology import OutputSettings

TABLES = {
    "source": Source,
    "steps.NAME": Wiring,
    "outputs.NAME": OutputSettings,
    "kafka": KafkaSettings,
    "notify.NAME": Destination,
}
_INTRODUCTION = """# Reference

`make reference` writes this page from the declarations in the code.
A length in samples may also be given as a duration such as `"2h"`, if the source has a `cadence`.
A change to a parameter marked † keeps the step's state. Any other change makes that step
[start afresh](upgrades.md)."""


def commands() -> dict[str, Any]:
    return typer.main.get_command(build_app()).commands


def _settings(model: type[BaseModel]) -> Iterator[str]:
    yield from ("", "| Setting | Values | Default | Meaning |", "|---|---|---|---|")
    for name, values, default, text, keeps_state in settings_of(model):
        yield f"| `{name}`{' †' * keeps_state} | {values} | {default and f'`{default}`'} | {text} |"


def _commands() -> Iterator[str]:
    options: dict[tuple[str, str], list[str]] = {}
    yield from ("", "## Commands", "", "| Command | What it does |", "|---|---|")
    for name, command in commands().items():
        plain = [each for each in command.params if not each.opts[0].startswith("-")]
        yield f"| `{' '.join([name, *(each.name.upper() for each in plain)])}` | {command.help} |"
        for each in command.params:
            if each not in plain:
                flags = ", ".join(f"`{flag}`" for flag in (*each.opts, *each.secondary_opts))
                options.setdefault((flags, each.help), []).append(name)
    yield from ("", "| Option | Commands | Meaning |", "|---|---|---|")
    for (flags, text), names in sorted(options.items(), key=lambda item: item[1]):
        yield f"| {flags} | {', '.join(names)} | {text} |"


def page() -> str:
    lines = [_INTRODUCTION]
    for name in BUILT_IN:
        operator = find_operator(name)
        columns = ", ".join(f"`{column}`" for column in operator.columns)
        lines += ["", f"## {name}", "", str(operator.__doc__).splitlines()[0]]
        lines += [f"Later steps can read its columns {columns}."] * bool(columns)
        lines += [
            f"By default it keeps {operator().state_bytes / 1000:.1f} KB for each series.",
            *_settings(operator.Params),
        ]
    for table, model in TABLES.items():
        lines += ["", f"## [{table}]", *_settings(model)]
    return "\n".join([*lines, *_commands(), ""])


if __name__ == "__main__":
    print(page(), end="")
