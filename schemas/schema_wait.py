"""Waits for a schema that a registry lacks, without letting junk hold a source up for long.

Rubin keeps its registry in step by deleting all schemas and importing them again, so "no such
schema" may be true for some minutes only. But any damaged record names a schema that never comes.
"""

import math
import time
from functools import cache
from typing import Any

from .registry import Registry, RegistryUnavailable, SchemaId, UnknownSchema
from .wording import seconds_text

_JUNK_SECONDS = 3600.0  # without a further id that never came, after which the junk counts as over


class SchemaAwaited(RegistryUnavailable):
    """The registry answers, but lacks a schema that may yet come."""


class SchemaWait:
    """After one wait in vain, there is no other while the junk lasts, unless the registry has lost
    a schema that it had. That is the sign that it is being filled anew."""

    def __init__(self, registry: Registry, seconds: float) -> None:
        self._registry, self._seconds = registry, seconds
        self._due: dict[SchemaId, float] = {}  # the end of the wait for each id
        self._junk_until = -math.inf
        self._known: SchemaId | None = None  # an id that the registry has had

    def definitions(self, schema_id: SchemaId) -> list[Any]:
        try:
            found = self._registry.definitions(schema_id)
        except UnknownSchema as error:
            if self._is_awaited(schema_id):
                limit = f"source.schema_wait gives it {seconds_text(self._seconds)}"
                raise SchemaAwaited(f"{error} ({limit})") from None
            self._junk_until = time.monotonic() + _JUNK_SECONDS
            raise
        self._due.pop(schema_id, None)
        self._known = schema_id
        return found

    def _is_awaited(self, schema_id: SchemaId) -> bool:
        now = time.monotonic()
        if schema_id not in self._due:
            if now < self._junk_until and not self._has_lost_a_schema():
                return False
            self._due[schema_id] = now + self._seconds
        if now < self._due[schema_id]:
            return True
        if self._has_lost_a_schema():  # for good, so it is no sign any more
            self._known = None
        del self._due[schema_id]
        return False

    def _has_lost_a_schema(self) -> bool:
        return self._known is not None and not self._registry.has(self._known)


@cache
def shared_wait(registry: Registry, seconds: float) -> SchemaWait:
    """One for the process, so that a wait does not begin again when a new topic appears."""
    return SchemaWait(registry, seconds)
