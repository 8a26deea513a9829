"""A checked topology, from a TOML file, a preset or Python."""

import os
import re
from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

from pydantic import Field

from ...schemas.errors import suggest
from ...schemas.notices import NoticeMaker, Tense, notice
from ...schemas.outputs import OUTPUTS
from ...schemas.settings import Settings, TopicName
from ...schemas.source import Source
from ...schemas.times import duration_seconds
from ..kafka.settings import KafkaSettings
from .document import Document, KeyPath, TopologyError, python_document, read_document
from .plan import EVERY_SOURCE, Planner, Step
from .validation import CadenceNeeded, table_at, validated

Table = Mapping[str, Any]


class OutputSettings(Settings):
    topic: TopicName | None = Field(
        None, description="The output's topic. By default it is `<name>.<output>`."
    )
    enabled: bool = Field(
        True,
        description="Whether it is published. Notices are not, unless the topology names them.",
    )
    format: Literal["json", "arrow"] = Field(
        "json", description="Components can be sent as Arrow IPC streams. The others are JSON."
    )
    version: Literal[1, 2] = Field(
        2,
        description="The form of notices. 2 is valid by GCN's core schemas; 1 has `snr`, a list as "
        "`filter`, and null for what is unknown.",
    )
    tense: Tense | None = Field(
        None,
        description="The `alert_tense` of notices. By default it is `current` from a worker, and "
        "`archival` from a run or a replay.",
    )


class _Name(Settings):
    name: TopicName


class Topology:
    """Sources, steps and outputs, checked as a topology file is.

    Args:
        name: The start of the default topics' names, and the name of the workers' group.
        extends: A preset's name or a file's path, whose tables the others are merged into.
        source, sources, steps, outputs, kafka: The tables of a topology file, as dicts.
            docs/reference.md lists their settings.

    Raises:
        EpicycleError: If a setting is wrong. The message names it.

    >>> topology = Topology("roof", extends="photometry", source={"time_system": "MJD"})
    >>> topology.sources["source"].topic, topology.outputs["alerts"]
    ('roof.samples', 'roof.alerts')
    """

    name: str
    sources: dict[str, Source]
    """By name, with `topic` filled in and `lateness` in samples. A lone `[source]` is "source"."""
    outputs: dict[str, str]
    """The topic of each output that is switched on."""
    kafka: KafkaSettings

    def __init__(
        self,
        name: str,
        *,
        extends: str | os.PathLike[str] | None = None,
        source: Table | None = None,
        sources: Mapping[str, Table] | None = None,
        steps: Mapping[str, Table] | None = None,
        outputs: Mapping[str, Table | bool] | None = None,
        kafka: Table | None = None,
    ) -> None:
        tables = {"source": source, "sources": sources, "steps": steps, "outputs": outputs}
        self._check(python_document({"name": name, "extends": extends, "kafka": kafka, **tables}))

    def with_settings(self, settings: Table) -> "Topology":
        """A copy with values replaced, keyed as for `--set`: {"astd.window": 500}."""
        return _topology(self._document, settings)

    def _check(self, document: Document) -> None:
        self._document = document
        self.name = validated(_Name, {"name": document.tables["name"]}, document, ()).name
        self.kafka = validated(KafkaSettings, table_at(document, ("kafka",)), document, ("kafka",))
        named = list(table_at(document, ("sources",)))
        self.sources = {name: self._source(name) for name in named or [EVERY_SOURCE]}
        self._copy_shared_topics()
        self.outputs = self._outputs()
        self._steps = {
            name: Planner(document, name, named, _cadence_seconds(source)).steps()
            for name, source in self.sources.items()
        }
        for name, steps in self._steps.items():
            if not steps:
                reads = f" reads {name}" if named else ""
                raise document.error((), f"no step{reads}; add a [steps.NAME] table, or `extends`")
        self._check_topics()

    def _source(self, name: str) -> Source:
        """A named source starts from the `[source]` table, which holds what all have in common."""
        document, table = self._document, table_at(self._document, ("source",))
        path: KeyPath = ("source",)
        if name in table_at(document, ("sources",)):
            path = ("sources", name)
            if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,39}", name):
                raise document.error(path, "a source's name is letters, digits, '_' and '-'")
            table = table | table_at(document, path)
            common = {
                (*path, *key[1:]): at
                for key, at in document.places.items()
                if key[:1] == ("source",)
            }
            document = Document(document.tables, common | document.places)
        source = validated(Source, table, document, path)
        topic = source.topic or f"{self.name}.{'samples' if name == EVERY_SOURCE else name}"
        lateness = source.lateness
        if isinstance(lateness, str):
            if (cadence := _cadence_seconds(source)) is None:
                problem = "a duration needs the source's cadence: set source.cadence, as in '2min'"
                raise document.error((*path, "lateness"), problem, CadenceNeeded)
            lateness = round(duration_seconds(lateness) / cadence)
        filled: dict[str, Any] = {"topic": topic, "lateness": lateness}
        if source.broker or source.registry:
            filled["login"] = source.login or name.upper().replace("-", "_")
        return validated(Source, table | filled, document, path)

    def _copy_shared_topics(self) -> None:
        """A partition has one owner, so sources that read one topic each get a copy of it."""
        readers = Counter((source.broker, source.topic) for source in self.sources.values())
        for name, source in self.sources.items():
            if readers[source.broker, source.topic] > 1 and not source.is_copied:
                self.sources[name] = source.model_copy(update={"keyed": False})

    def _outputs(self) -> dict[str, str]:
        given = table_at(self._document, ("outputs",))
        for name in given:
            if name not in OUTPUTS:
                raise self._document.error(("outputs", name), f"unknown; {suggest(name, OUTPUTS)}")
        topics = {}
        for name in OUTPUTS:
            table = given.get(name, name != "notices")
            if not isinstance(table, dict):
                table = {"enabled": table}
            output = validated(OutputSettings, table, self._document, ("outputs", name))
            if name == "components":
                self._components_format = output.format
            elif output.format != "json":
                raise self._document.error(
                    ("outputs", name, "format"), "only components can be Arrow"
                )
            if name == "notices":
                self._notices = output
                if output.tense and output.version == 1:
                    raise self._document.error(("outputs", name, "tense"), "it needs version = 2")
            elif misplaced := table.keys() & {"version", "tense"}:
                raise self._document.error(
                    ("outputs", name, min(misplaced)), "only notices have one"
                )
            if output.enabled:
                topics[name] = output.topic or f"{self.name}.{name}"
        return topics

    def _check_topics(self) -> None:
        for name, topic in self.outputs.items():
            if any(topic == source.topic for source in self.sources.values()):
                problem = f"{topic} is also a source, so the topology would feed itself"
                raise self._document.error(("outputs", name, "topic"), problem)


def load_topology(topology: str | os.PathLike[str], settings: Table | None = None) -> Topology:
    """Load and check a topology.

    Args:
        topology: The name of a preset, such as "photometry", or the path of a TOML file.
        settings: Values that replace the topology's own, named as for the option `--set`.

    Raises:
        EpicycleError: If a setting is wrong. The message names the file and the line.

    >>> topology = load_topology("photometry", {"outputs.components": False})
    >>> topology.outputs["alerts"], "components" in topology.outputs
    ('photometry.alerts', False)
    """
    return _topology(read_document(topology), settings or {})


def source_name(topology: Topology, source: str | None) -> str:
    """Check a source's name; None stands for the only one."""
    if source is None and len(topology.sources) == 1:
        return next(iter(topology.sources))
    if source is None:
        raise TopologyError(
            f"{topology.name} has several sources; name one of {', '.join(topology.sources)}"
        )
    if source not in topology.sources:
        advice = suggest(source, topology.sources)
        raise TopologyError(f"{topology.name} has no source {source!r}; {advice}")
    return source


def display_zone(topology: Topology) -> str:
    """The zone in which people read dates: that of the sources if they agree, or else UTC."""
    zones = {source.time_zone for source in topology.sources.values() if source.time_zone}
    return zones.pop() if len(zones) == 1 else "UTC"


def components_format(topology: Topology) -> str:
    return topology._components_format


def notice_maker(topology: Topology) -> NoticeMaker:
    version, tense = topology._notices.version, topology._notices.tense or "current"
    return partial(notice, topology_name=topology.name, version=version, tense=tense)


def archival(topology: Topology) -> Topology:
    """For a run on past data. Its notices say so, unless the topology gives them a tense."""
    notices = topology._notices
    if notices.enabled and notices.version > 1 and notices.tense is None:
        return topology.with_settings({"outputs.notices.tense": "archival"})
    return topology


def planned_steps(topology: Topology, source: str | None = None) -> list[Step]:
    """The steps that run on a source, each after those it reads."""
    return topology._steps[source_name(topology, source)]


def takes_objects(topology: Topology, source: str | None = None) -> bool:
    """Whether any step takes the records of this source's topic as whole objects."""
    own = topology.sources[source_name(topology, source)]
    return any(
        topology._steps[name][0].max_bands
        for name, other in topology.sources.items()
        if (other.broker, other.topic) == (own.broker, own.topic)
    )


def _topology(document: Document, settings: Table) -> Topology:
    for key, value in settings.items():
        document = document.with_setting(key, value)
    topology = Topology.__new__(Topology)
    topology._check(document)
    return topology


def _cadence_seconds(source: Source) -> float | None:
    return None if source.cadence is None else duration_seconds(source.cadence)
