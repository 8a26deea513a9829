"""A topology's source: where its records lie, and how to read them."""

from datetime import date
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints, model_validator

from . import avro, limits, wire
from .decoders import Decoder, decode_own, influx_parser, mapped_decoder, parse_json
from .fields import Fields
from .messages import Message
from .registry import Registry, registry_url, shared_registry
from .schema_wait import SchemaWait, shared_wait
from .settings import Duration, Settings, Size
from .times import (
    SECONDS_PER_DAY,
    duration_seconds,
    moment_seconds,
    seconds_per_unit,
    time_system_name,
    unix_epoch,
)
from .zones import zone_name, zone_offsets

_TopicPattern = Annotated[
    str, StringConstraints(pattern=r"^[A-Za-z0-9*][A-Za-z0-9._*-]*$", max_length=200)
]
_LoginName = Annotated[str, StringConstraints(pattern=r"^[A-Z][A-Z0-9_]*$")]
_INFLUX_FIELDS = {"series": ("name", "tags"), "time": "timestamp", "value": "fields.*"}
_EMPTY_IS_UNSET = BeforeValidator(lambda given: None if given == "" else given)  # for "${NAME:-}"


def _start(given: Any) -> str:
    text = given.isoformat() if isinstance(given, date) else str(given)  # TOML has dates
    try:
        if text not in ("oldest", "end"):
            moment_seconds(text, now=0)
    except ValueError:
        raise ValueError(
            f"{text[:40]!r} is unknown; write oldest, end, a date like 2026-03-01T18:00, or an age "
            "like 2d"
        ) from None
    return text


class Source(Settings):
    topic: _TopicPattern | None = Field(
        None,
        description="The topic that holds the samples. A `*` in it matches any text, and all such "
        "topics are followed. By default it is `<name>.samples`, or "
        "`<name>.<source>` for a named source.",
    )
    broker: Annotated[str | None, _EMPTY_IS_UNSET] = Field(
        None,
        description="The `HOST:PORT` of another cluster that holds the topic. Nothing is written "
        "there.",
    )
    group: Annotated[str | None, _EMPTY_IS_UNSET] = Field(
        None,
        description="A consumer group on that cluster, which is told how far the worker has read.",
    )
    login: _LoginName | None = Field(
        None,
        description="The logins for `broker` and `registry` are in the variables that begin with "
        "`EPICYCLE_<login>_`. By default it is the source's name in capitals, or "
        "`SOURCE`.",
    )
    start: Annotated[str, BeforeValidator(_start)] = Field(
        "oldest",
        description="Where a new topology's workers begin: at the `oldest` record, at the `end`, "
        "or at a date such as `2026-03-01T18:00` or an age such as `2d`, by Kafka's time stamps.",
    )
    time_system: Annotated[str, AfterValidator(time_system_name)] = Field(
        "unknown",
        description="The time system of records that name none, such as unix, MJD or BJD-2457000.",
    )
    time_zone: Annotated[str, AfterValidator(zone_name)] | None = Field(
        None,
        description="The zone whose clocks the days and weeks of the source's series keep to, such "
        "as Europe/Berlin. It does not change how times are read.",
    )
    magnitudes: bool = Field(
        False,
        description="If true, values are magnitudes, so that smaller is brighter. A record can "
        "say otherwise.",
    )
    cadence: Duration | None = Field(
        None,
        description="The time between two samples. It is needed only if a window is given as a "
        "duration.",
    )
    lateness: Annotated[int, Field(ge=0, le=10_000)] | Duration = Field(
        0,
        description="The number of samples of each series that are held back, so that late ones "
        "can be put in order. Outputs are delayed by as much.",
    )
    idle: Duration = Field(
        "30d",
        description="A series ends once the present of its partition has moved on by this much "
        "without a sample of it.",
    )
    max_series: int = Field(
        limits.SERIES_PER_PARTITION,
        ge=1,
        description="The most series that one partition holds. Samples of further series become "
        "dead letters.",
    )
    max_memory: Size = Field(
        limits.MEMORY_PER_PARTITION,
        description="The most state that one partition holds. Samples of series that find no room "
        "become dead letters.",
    )
    keyed: bool = Field(
        True,
        description="Set this to false if one series can come in several partitions of the topic.",
    )

    format: Literal["json", "arrow", "avro", "confluent", "influx"] = Field(
        "json",
        description="The encoding of the records. `arrow` is an Arrow IPC stream, `avro` embeds "
        "its schema, `confluent` is Avro that names its schema by an id, and `influx` is "
        "InfluxDB's line protocol.",
    )
    schema_file: str | None = Field(
        None,
        description="A file with the Avro schema of all records, for `confluent` without a "
        "registry, or for `avro` that embeds none.",
    )
    registry: Annotated[Annotated[str, AfterValidator(registry_url)] | None, _EMPTY_IS_UNSET] = (
        Field(
            None,
            description="For `confluent`, the URL of the registry that has each record's schema.",
        )
    )
    schema_wait: Duration = Field(
        "5min",
        description="How long a worker or a replay waits for a schema that the registry does not "
        "have, before its records become dead letters.",
    )
    fields: Fields | None = None

    @model_validator(mode="before")
    @classmethod
    def _with_influx_defaults(cls, given: Any) -> Any:
        if not (isinstance(given, dict) and given.get("format") == "influx"):
            return given
        if isinstance(fields := given.get("fields") or {}, dict):
            fields = _INFLUX_FIELDS | fields
        return {"time_system": "unix_ns"} | given | {"fields": fields}

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        has_file = self.schema_file is not None and self.format != "avro"
        if has_file + bool(self.registry) != (self.format == "confluent"):
            raise ValueError('format = "confluent" goes with either a schema_file or a registry')
        if self.broker and "@" in self.broker:
            raise ValueError("broker is HOST:PORT; give its login in the environment")
        if self.group and not self.broker:
            raise ValueError(
                "group goes with broker; on your own cluster it is the topology's name"
            )
        if self.magnitudes and self.fields and self.fields.zero_point is not None:
            raise ValueError("fields.zero_point makes fluxes of the values: remove magnitudes")
        if self.magnitudes and self.fields and self.fields.sign:
            raise ValueError(
                "a magnitude has no sign: set fields.zero_point in place of magnitudes"
            )
        if (
            self.magnitudes
            and self.fields
            and (self.fields.upper_limit or self.fields.more_history)
        ):
            raise ValueError(
                "upper limits and more_history are fluxes: set fields.zero_point in place of "
                "magnitudes"
            )
        if (
            self.time_zone
            and self.time_system != "unknown"
            and unix_epoch(self.time_system) is None
        ):
            raise ValueError("time_zone needs times that are dates, such as unix, JD or MJD")
        if self.format == "arrow" and self.fields is not None:
            raise ValueError("Arrow records have the columns series, time and value: remove fields")
        if self.schema_file is not None:
            avro.load_schema(self.schema_file)
        return self

    @property
    def is_native(self) -> bool:
        """Whether its records are epicycle's own."""
        return self.format == "json" and self.fields is None

    @property
    def skips_backlog(self) -> bool:
        return self.start != "oldest"

    @property
    def is_pattern(self) -> bool:
        return "*" in (self.topic or "")

    @property
    def is_copied(self) -> bool:
        """Whether a worker copies it to a topic of its own, which the steps then read."""
        return bool(self.broker or self.registry) or self.is_pattern or not self.keyed

    def zone_offsets(
        self, times: NDArray[Any], unit_seconds: NDArray[Any]
    ) -> NDArray[np.float64] | None:
        """Seconds by which local time is ahead of UTC at these times, or None without a zone."""
        if self.time_zone is None:
            return None
        # Times in days have a date only if the source names their system.
        epochs = np.where(
            unit_seconds == SECONDS_PER_DAY, unix_epoch(self.time_system) or np.nan, 0
        )
        return zone_offsets(self.time_zone, np.nan_to_num((times - epochs) * unit_seconds))

    def encoded(self, message: Message) -> bytes:
        """The record that `epicycle publish` sends to this source."""
        if self.format == "arrow":
            from .arrow import encode

            return encode(message)
        return wire.encode(message) if self.is_native else wire.marked(wire.encode(message))

    def decoder(self, *, waits: bool = False) -> Decoder:
        """One that `waits` raises RegistryUnavailable for as long as a schema may still come."""
        if self.format == "arrow":
            from .arrow import ArrowDecoder  # pyarrow is slow to load

            return ArrowDecoder()
        if self.is_native:
            return decode_own
        fields = self.fields or Fields()
        if self.format == "json":
            return mapped_decoder(fields, parse_json)
        if self.format == "influx":
            return mapped_decoder(fields, influx_parser(seconds_per_unit(self.time_system) or 1))
        registry: Registry | SchemaWait | None = None
        if self.registry:
            registry = shared_registry(self.registry, self.login)
            if waits:
                registry = shared_wait(registry, duration_seconds(self.schema_wait))
        has_header = self.format == "confluent"
        parse = avro.parser(self.schema_file, registry, fields.paths, has_header, fields.lists)
        return mapped_decoder(fields, parse)
