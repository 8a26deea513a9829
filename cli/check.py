"""`epicycle check`: validate and describe a topology."""

from typing import TYPE_CHECKING, Annotated

import typer

from .options import BrokerOption, SetOption, TopologyArgument, load
from .terminal import printable

if TYPE_CHECKING:
    from ..topologies import Topology


def check(
    topology: TopologyArgument,
    settings: SetOption = None,
    mermaid: Annotated[
        bool, typer.Option("--mermaid", help="Print only the Mermaid diagram.")
    ] = False,
    parameters: Annotated[
        bool, typer.Option("--parameters", help="Explain every parameter of every step.")
    ] = False,
    admin: Annotated[
        bool, typer.Option("--admin", help="Print only the commands that make its topics and ACLs.")
    ] = False,
    sample: Annotated[
        bool,
        typer.Option("--sample", help="Print only what the first records decode to."),
    ] = False,
    broker: BrokerOption = None,
) -> None:
    """Validate a topology, and draw it as text and Mermaid."""
    from ..topologies.spec.describe import as_mermaid, as_text

    loaded = load(topology, settings)
    if sample:
        from .sample import show_samples

        return show_samples(loaded, broker)
    lines = as_mermaid(loaded)
    if admin:
        from ..topologies.kafka.admin.administration import admin_commands

        lines = admin_commands(loaded)
    elif not mermaid:
        lines = [*as_text(loaded), *(_parameter_help(loaded) if parameters else ["", *lines])]
    print("\n".join(map(printable, lines)))


def _parameter_help(topology: "Topology") -> list[str]:
    import json
    import textwrap

    from ..topologies.spec.reference import settings_of
    from ..topologies.spec.topology import planned_steps

    steps = {step.name: step for name in topology.sources for step in planned_steps(topology, name)}
    lines = []
    for step in steps.values():
        lines += ["", f"[steps.{step.name}]  columns: {', '.join(step.readable) or 'none'}"]
        for setting in settings_of(step.operator.Params):
            given = setting.name in step.params
            value = json.dumps(step.params[setting.name], default=str) if given else setting.default
            lines.append(f"{setting.name} = {value or '(not set)'}  [{setting.values}]")
            text = setting.help + (" A change keeps the state." if setting.keeps_state else "")
            lines += textwrap.wrap(text, 96, initial_indent="    ", subsequent_indent="    ")
    return lines
