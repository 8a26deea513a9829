"""A topology in words and as a Mermaid diagram."""

import json
from collections.abc import Iterator
from typing import Any

from .document import URL_KEYS
from .plan import EVERY_SOURCE, Step
from .topology import Topology, destinations, planned_steps


def as_text(topology: Topology) -> list[str]:
    lines = [f"topology {topology.name}"]
    for name, source in topology.sources.items():
        steps = planned_steps(topology, name)
        kilobytes = sum(step.state_bytes for step in steps) / 1000
        settings = source.model_dump(exclude_defaults=True, exclude={"topic"})
        lines += [
            "",
            f"{source.topic}{_settings(settings)}",
            *_branches(topology, steps, EVERY_SOURCE, ""),
        ]
        lines.append(f"state: {kilobytes:,.1f} KB a series")
    for name, destination in destinations(topology).items():
        settings = destination.model_dump(exclude_defaults=True, exclude=set(URL_KEYS))
        lines.append(f"notify {name}: {destination.protocol}{_settings(settings)}")
    if "dead-letters" in topology.outputs:
        return [*lines, f"dead letters: {topology.outputs['dead-letters']}"]
    return [*lines, "dead letters: switched off, so they are only counted"]


def as_mermaid(topology: Topology) -> list[str]:
    edges: dict[str, None] = {}
    for name, source in topology.sources.items():
        for step in planned_steps(topology, name):
            for reads in (step.input, *step.side_inputs):
                upstream, _, column = reads.partition(".")
                start = (
                    f'{_step_node(upstream)} -- "{column}"'
                    if column
                    else _topic_node(str(source.topic))
                )
                edges[f"{start} --> {_step_node(step.name)}"] = None
            for topic in _topics(topology, step):
                edges[f"{_step_node(step.name)} --> {_topic_node(topic)}"] = None
    return ["flowchart LR", *(f"    {edge}" for edge in edges)]


def _branches(topology: Topology, steps: list[Step], upstream: str, indent: str) -> Iterator[str]:
    readers = [step for step in steps if step.input.partition(".")[0] == upstream]
    for step in readers:
        corner, below = ("`-- ", "    ") if step is readers[-1] else ("|-- ", "|   ")
        reads = [name for name in (step.input, *step.side_inputs) if name != EVERY_SOURCE]
        name = f"{step.name} (or {step.also_called})" if step.also_called else step.name
        line = f"{indent}{corner}{name}: {step.operator.__name__}{_settings(step.params)}"
        line += f", reads {' and '.join(reads)}" if reads else ""
        topics = _topics(topology, step)
        yield line + (f" -> {', '.join(topics)}" if topics else "")
        yield from _branches(topology, steps, step.name, indent + below)


def _topics(topology: Topology, step: Step) -> list[str]:
    outputs = [*step.outputs, *(["notices"] if "alerts" in step.outputs else [])]
    return [
        topology.outputs[output]
        for output in outputs
        if step.publish and output in topology.outputs
    ]


def _settings(settings: dict[str, Any]) -> str:
    pairs = [f"{key} = {json.dumps(value, default=str)}" for key, value in settings.items()]
    return f" ({', '.join(pairs)})" if pairs else ""


def _step_node(name: str) -> str:
    return f'step_{_identifier(name)}["{name}"]'


def _topic_node(topic: str) -> str:
    return f'topic_{_identifier(topic)}[("{topic}")]'


def _identifier(name: str) -> str:
    """Mermaid takes fewer characters than Kafka does; different names stay different."""
    return name.replace("_", "__").replace(".", "_d").replace("-", "_h").replace("*", "_s")
