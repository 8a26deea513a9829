"""Avro schemas by id, from a registry that speaks Confluent's REST API."""

import base64
import http.client
import json
import ssl
import time
import urllib.error
import urllib.request
from functools import cache
from typing import Any
from urllib.parse import quote, urlsplit

from . import limits
from .environment import Variables
from .errors import EpicycleError, RecordError

_ANSWER_SECONDS = 10.0
# No such subject, version or schema. A bare 404 comes from a proxy or a wrong path.
_NOT_FOUND = (40401, 40402, 40403)
_ASK_AGAIN_SECONDS = 0.5  # a new schema takes a moment to reach each of a registry's servers
_UNKNOWN_FOR_SECONDS = 2.0

SchemaId = int | str
"""A number, or a GUID."""


class RegistryUnavailable(EpicycleError):
    """The registry has not answered. The record is not at fault, and has to wait."""


class UnknownSchema(RecordError):
    def __init__(self, what: SchemaId) -> None:
        super().__init__("undecodable", f"the registry has no schema {what}")


def _path_of(schema_id: SchemaId) -> str:
    return f"/schemas/{'guids' if isinstance(schema_id, str) else 'ids'}/{schema_id}"


def registry_url(text: str) -> str:
    parts = urlsplit(text)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError("write a URL that begins with https:// or http://")
    if "@" in parts.netloc:
        raise ValueError("give the login in the environment, and not in the URL")
    return text.rstrip("/")


class Registry:
    """A schema never changes under its id, so each is fetched once."""

    def __init__(self, url: str, variables: Variables) -> None:
        self._url, self._variables = url, variables
        self._definitions: dict[SchemaId, list[Any]] = {}
        self._unknown_until: dict[SchemaId, float] = {}

    def definitions(self, schema_id: SchemaId) -> list[Any]:
        """The schemas that this one refers to, and at last itself."""
        if schema_id not in self._definitions:
            entry = self._entry(schema_id)
            if (kind := entry.get("schemaType", "AVRO")) != "AVRO":
                raise RecordError("undecodable", f"schema {schema_id} is {kind}, and not Avro")
            try:
                self._definitions[schema_id] = self._with_references(entry, set())
            except UnknownSchema:
                self._unknown_until[schema_id] = time.monotonic() + _UNKNOWN_FOR_SECONDS
                raise
        return self._definitions[schema_id]

    def _entry(self, schema_id: SchemaId) -> dict[str, Any]:
        path, now = _path_of(schema_id), time.monotonic()
        self._unknown_until = {n: until for n, until in self._unknown_until.items() if until > now}
        if schema_id not in self._unknown_until:
            if entry := self._get(path):
                return entry
            if not self._unknown_until:  # a run of junk must not cost this much for each id
                time.sleep(_ASK_AGAIN_SECONDS)
                if entry := self._get(path):
                    return entry
            self._unknown_until[schema_id] = time.monotonic() + _UNKNOWN_FOR_SECONDS
        raise UnknownSchema(schema_id)

    def has(self, schema_id: SchemaId) -> bool:
        """Whether it has that schema now, whatever it had before."""
        return self._get(_path_of(schema_id)) is not None

    def _with_references(self, entry: dict[str, Any], seen: set[str]) -> list[Any]:
        found = []
        for reference in entry.get("references") or ():
            subject = quote(reference["subject"], safe="")
            path = f"/subjects/{subject}/versions/{int(reference['version'])}"
            if path not in seen:
                seen.add(path)
                # Records outlive a soft delete of the version that their schema refers to.
                if not (referred := self._get(path) or self._get(f"{path}?deleted=true")):
                    raise UnknownSchema(f"{path}, which another refers to")
                found += self._with_references(referred, seen)
        return [*found, json.loads(entry["schema"])]

    def _get(self, path: str) -> dict[str, Any] | None:
        """None if the registry says that there is no such schema."""
        request = urllib.request.Request(self._url + path)
        request.add_header("Accept", "application/vnd.schemaregistry.v1+json, application/json")
        if login := self._authorization():
            request.add_unredirected_header("Authorization", login)
        opener = urllib.request.build_opener(urllib.request.HTTPSHandler(context=self._tls()))
        try:
            with opener.open(request, timeout=_ANSWER_SECONDS) as answer:
                entry = _json_object(answer)
        except urllib.error.HTTPError as error:
            if error.code in (401, 403):
                name = self._variables.name("REGISTRY_USERNAME")
                raise EpicycleError(
                    f"the registry at {self._url} refused the login; check {name} and _PASSWORD, "
                    "or _TOKEN"
                ) from None
            if error.code == 404 and _json_object(error).get("error_code") in _NOT_FOUND:
                return None
            raise self._unavailable(f"it answers {error.code} for {path}") from None
        except (OSError, http.client.HTTPException) as error:
            raise self._unavailable(str(getattr(error, "reason", error))) from None
        if type(entry.get("schema")) is not str:
            raise self._unavailable(f"its answer for {path} holds no schema")
        return entry

    def _authorization(self) -> str | None:
        if token := self._variables.secret("REGISTRY_TOKEN"):
            header = f"Bearer {token}"
            if not (header.isascii() and header.isprintable()):
                raise EpicycleError(f"{self._variables.name('REGISTRY_TOKEN')} is not one line")
            return header
        if user := self._variables.secret("REGISTRY_USERNAME"):
            pair = f"{user}:{self._variables.needed('REGISTRY_PASSWORD')}"
            return f"Basic {base64.b64encode(pair.encode()).decode()}"
        return None

    def _tls(self) -> ssl.SSLContext | None:
        if not (authority := self._variables.setting("REGISTRY_TLS_CA")):
            return None
        try:
            return ssl.create_default_context(cafile=authority)
        except OSError as error:
            name = self._variables.name("REGISTRY_TLS_CA")
            raise EpicycleError(f"cannot load {name}: {error}") from None

    def _unavailable(self, why: str) -> RegistryUnavailable:
        return RegistryUnavailable(f"the registry at {self._url} is not available: {why}")


@cache
def shared_registry(url: str, login: str | None) -> Registry:
    """One for the process, so that its schemas outlast an outage of the registry."""
    return Registry(url, Variables(login or "SOURCE"))


def _json_object(answer: Any) -> dict[str, Any]:
    try:
        found = json.loads(answer.read(limits.RECORD_BYTES))
    except (ValueError, RecursionError, OSError, http.client.HTTPException):
        return {}
    return found if type(found) is dict else {}
