"""Where Kafka is and how to log in. Secrets come from the environment, and are never shown."""

import asyncio
import os
import re
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.abc import AbstractTokenProvider
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import create_conn
from aiokafka.errors import KafkaConnectionError, KafkaError
from aiokafka.protocol.metadata import MetadataRequest

from ...schemas.environment import Variables
from ...schemas.errors import EpicycleError, suggest
from ...schemas.outputs import LARGEST_RECORD_BYTES
from ...schemas.source import Source
from .links import make_resilient
from .protocol import ask_only_for_own_topics

DEFAULT_BROKER = "127.0.0.1:9092"
REQUEST_SECONDS = 20.0
BATCH_BYTES = 950_000  # under the megabyte that a topic takes by default
TRANSIENT = (KafkaError, OSError, TimeoutError)
RECOVER = "start one worker with --recover to go on from what is left"
SEE_ADMIN = "`epicycle check --admin` prints the topics and ACLs that an administrator has to make"

_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER")
_ADDRESS = re.compile(r"(?:\[([0-9a-fA-F:]+)\]|([\w.-]+))(?::(\d{1,5}))?")
_EXTENSION = re.compile(r"(?!auth=)[A-Za-z]+=[!-~ ]+")  # as in RFC 7628
_PROBE_SECONDS = 5
_STAGGER_SECONDS = 0.25  # as between the addresses of one host in RFC 8305


class KafkaProblem(EpicycleError):
    """Kafka cannot be reached, or is not as it has to be."""


@dataclass(frozen=True)
class Connection:
    servers: list[str]
    security: dict[str, Any] = field(default_factory=dict, repr=False)
    variables: Variables = Variables()
    is_default: bool = False  # nobody has named a broker

    @classmethod
    def from_environment(cls, broker: str | None = None) -> "Connection":
        named, variables = broker or os.environ.get("EPICYCLE_BROKER"), Variables()
        return cls(_addresses(named or DEFAULT_BROKER), _security(variables), variables, not named)

    def of_source(self, source: Source) -> "Connection":
        """This one, unless the source has a broker. That is never sent this one's login."""
        if not source.broker:
            return self
        variables = Variables(source.login)
        return Connection(_addresses(source.broker), _security(variables), variables)

    async def check(self) -> None:
        """Connect once by hand, since aiokafka's clients hide why they could not."""
        try:
            await self._answering_server()
        except KafkaConnectionError as error:
            raise KafkaProblem(error.args[0]) from None

    async def _answering_server(self) -> str:
        """Each is tried a moment after the one before it, so that a silent one costs little."""
        probes = [asyncio.create_task(self._probe(*each)) for each in enumerate(self.servers)]
        try:
            for outcome in asyncio.as_completed(probes):
                server, problem = await outcome
                if problem is None:
                    return server
        finally:
            for probe in probes:
                probe.cancel()
        raise KafkaConnectionError(f"cannot reach Kafka at {server}: {problem}")

    async def _probe(self, turn: int, server: str) -> tuple[str, str | None]:
        await asyncio.sleep(turn * _STAGGER_SECONDS)
        host, _, port = server.rpartition(":")
        try:
            async with asyncio.timeout(_PROBE_SECONDS):
                link = await create_conn(host.strip("[]"), int(port), **self.security)
                try:
                    if self._has_token and not await _takes_requests(link):
                        return server, _refused_token(self.variables)
                finally:
                    link.close()
        except (*TRANSIENT, EOFError, ValueError) as error:
            return server, _why(error, self.variables, "ssl_context" in self.security)
        return server, None

    @property
    def _has_token(self) -> bool:
        return "sasl_oauth_token_provider" in self.security

    def consumer(self, **options: Any) -> Any:
        """One that reads only what is committed, and belongs to no group."""
        defaults = {
            "isolation_level": "read_committed",
            "enable_auto_commit": False,
            "auto_offset_reset": "none",
            "fetch_max_wait_ms": 100,
            "max_partition_fetch_bytes": 2 * 2**20,
        }
        return self._running(AIOKafkaConsumer, "stop", **defaults | options)

    def producer(self, compression: str, **options: Any) -> Any:
        return self._running(
            AIOKafkaProducer,
            "stop",
            enable_idempotence=True,
            compression_type=None if compression == "none" else compression,
            max_batch_size=BATCH_BYTES,
            max_request_size=LARGEST_RECORD_BYTES,
            **options,
        )

    def admin(self) -> Any:
        return self._running(AIOKafkaAdminClient, "close")

    @asynccontextmanager
    async def _running(self, kind: Any, stop: str, **options: Any) -> AsyncIterator[Any]:
        """aiokafka's clients can wait for ever on a broker that is gone, to start and to stop."""
        probes = self.servers[1:] or self._has_token
        client = kind(
            bootstrap_servers=await self._answering_server() if probes else self.servers,
            client_id="epicycle",
            request_timeout_ms=int(1000 * REQUEST_SECONDS),
            **self.security,
            **options,
        )
        ask_only_for_own_topics(client)
        make_resilient(client)
        try:
            async with asyncio.timeout(REQUEST_SECONDS):
                await client.start()
            await asyncio.sleep(0)  # a client can only be stopped cleanly once its tasks have begun
            yield client
        finally:
            # In a task of its own, so that nothing it raises can hide the error that led here.
            stopping = asyncio.ensure_future(getattr(client, stop)())
            stopping.add_done_callback(lambda done: done.cancelled() or done.exception())
            await asyncio.wait([stopping], timeout=1)


async def _takes_requests(link: Any) -> bool:
    """aiokafka takes the broker's refusal of a token for a login that has succeeded."""
    try:
        return bool((await link.send(MetadataRequest([]))).brokers)
    except KafkaError:
        return False


def _refused_token(variables: Variables) -> str:
    return (
        f"it refused the login; check that {variables.name('SASL_TOKEN')} has not expired, and "
        f"whether the cluster needs {variables.name('SASL_EXTENSIONS')}"
    )


def _why(error: BaseException, variables: Variables, has_tls: bool) -> str:
    text = str(error)
    if "authentication" in (type(error).__name__ + text).lower() or "Sasl" in type(error).__name__:
        mechanism = variables.name("SASL_MECHANISM")
        return f"it refused the login; check {mechanism}, the user name and the secret"
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"{error.verify_message}; check {variables.name('TLS_CA')} and the host name"
    if isinstance(error, ConnectionRefusedError):
        if variables.login:
            return "nothing listens there; check source.broker"
        return "nothing listens there; name it with --broker, or start one with `epicycle broker`"
    advice = "whether it expects TLS or SASL"
    if has_tls:
        advice = f"if it takes logins without TLS, set {variables.name('TLS')}=false"
    return f"{text or 'no answer'}; check the address, and {advice}"


def _addresses(text: str) -> list[str]:
    return [_address(part) for part in text.split(",")]


def _address(text: str) -> str:
    match = _ADDRESS.fullmatch(text.strip().removeprefix("kafka://"))
    if match is None or not 0 < int(match[3] or 9092) < 65536:
        shown = text.rpartition("@")[2]  # it may hold a password
        raise KafkaProblem(f"the broker {shown!r} is not a plain HOST:PORT")
    return f"{match[2] or f'[{match[1]}]'}:{match[3] or 9092}"


def _security(variables: Variables) -> dict[str, Any]:
    setting, mechanism_name = variables.setting, variables.name("SASL_MECHANISM")
    mechanism = (setting("SASL_MECHANISM") or "").upper()
    if not mechanism and (setting("SASL_USERNAME") or variables.secret("SASL_PASSWORD")):
        raise KafkaProblem(f"set {mechanism_name} too: {', '.join(_MECHANISMS)}")
    # A login goes over TLS unless that is switched off in so many words.
    implied = bool(mechanism or setting("TLS_CA") or setting("TLS_CERT"))
    tls = (setting("TLS") or str(implied)).lower() not in ("0", "false", "no", "off")
    options: dict[str, Any] = {"ssl_context": _tls_context(variables)} if tls else {}
    options["security_protocol"] = "SASL_" * bool(mechanism) + ("SSL" if tls else "PLAINTEXT")
    if not mechanism:
        return options
    if mechanism not in _MECHANISMS:
        raise KafkaProblem(f"{mechanism_name} is unknown; {suggest(mechanism, _MECHANISMS)}")
    options["sasl_mechanism"] = mechanism
    if mechanism == "OAUTHBEARER":
        variables.needed("SASL_TOKEN")
        return options | {"sasl_oauth_token_provider": _Token(variables)}
    login = variables.needed("SASL_USERNAME"), variables.needed("SASL_PASSWORD")
    return options | {"sasl_plain_username": login[0], "sasl_plain_password": login[1]}


def _tls_context(variables: Variables) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=variables.setting("TLS_CA"))
        if certificate := variables.setting("TLS_CERT"):
            password = variables.secret("TLS_KEY_PASSWORD") or ""
            context.load_cert_chain(certificate, variables.setting("TLS_KEY"), password)
    except OSError as error:
        name = variables.name("TLS_CA")
        raise KafkaProblem(f"cannot load {name}, _CERT or _KEY: {error}") from None
    return context


class _Token(AbstractTokenProvider):
    def __init__(self, variables: Variables) -> None:
        self._variables = variables
        pairs = [pair.strip() for pair in (variables.setting("SASL_EXTENSIONS") or "").split(",")]
        if not all(map(_EXTENSION.fullmatch, filter(None, pairs))):
            raise KafkaProblem(f"write {variables.name('SASL_EXTENSIONS')} as KEY=VALUE,KEY=VALUE")
        self._extensions = dict(pair.split("=", 1) for pair in pairs if pair)

    def extensions(self) -> dict[str, str]:
        return self._extensions

    async def token(self) -> str:
        """Read for each new connection, so that whatever renews the file need not tell us."""
        return self._variables.needed("SASL_TOKEN")
