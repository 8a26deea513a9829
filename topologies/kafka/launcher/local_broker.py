"""A single-node Apache Kafka on loopback, for demos and tests. It needs Java 17 and Maven."""

import base64
import os
import shutil
import socket
import subprocess
import tempfile
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

from ....schemas.errors import EpicycleError

KAFKA_VERSION = "4.3.2"
_ARTIFACTS = (
    ("org.apache.kafka", "kafka_2.13", KAFKA_VERSION),
    ("org.slf4j", "slf4j-simple", "1.7.36"),
)
_START_SECONDS = 300  # a broker that fails exits at once, so this is for a busy machine


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


def kafka_libraries(say: Callable[[str], None] = lambda _: None) -> Path:
    """The jars under KAFKA_HOME, or else those that Maven fetches into the cache once."""
    if not shutil.which("java"):
        raise EpicycleError("a local broker needs Java 17 or later; install it, or use --broker")
    if home := os.environ.get("KAFKA_HOME"):
        return Path(home) / "libs"
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "epicycle"
    libraries = cache / f"kafka-{KAFKA_VERSION}"
    if libraries.is_dir():
        return libraries
    if not shutil.which("mvn"):
        raise EpicycleError("a local broker needs Maven to fetch Kafka, or KAFKA_HOME set to one")
    say(f"fetching Apache Kafka {KAFKA_VERSION} with Maven, once")
    cache.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cache) as folder:
        (Path(folder) / "pom.xml").write_text(_pom())
        fetch = ["mvn", "-q", "-B", "dependency:copy-dependencies", "-DoutputDirectory=libs"]
        _run(fetch, Path(folder), "Maven could not fetch Kafka")
        with suppress(OSError):  # another process was quicker
            (Path(folder) / "libs").rename(libraries)
    return libraries


def _pom() -> str:
    coordinates = "<groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version>"
    needs = "".join(f"<dependency>{coordinates.format(*each)}</dependency>" for each in _ARTIFACTS)
    own = coordinates.format("local", "broker", 1) + "<packaging>pom</packaging>"
    needs = f"<dependencies>{needs}</dependencies>"
    return f"<project><modelVersion>4.0.0</modelVersion>{own}{needs}</project>"


def _run(command: list[str], folder: Path, failure: str) -> None:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        lines = (done.stdout + done.stderr).strip().splitlines() or ["no message"]
        raise EpicycleError(f"{failure}: {lines[0][:300]}")


class LocalBroker:
    """Keeps its topics in `folder`, so it can be stopped and started again."""

    def __init__(
        self,
        folder: Path,
        port: int = 0,
        settings: Mapping[str, str] | None = None,
        format_options: Sequence[str] = (),
        java_options: Sequence[str] = (),
        cluster_id: str | None = None,
    ) -> None:
        self._folder, self._port = folder.resolve(), port or free_port()
        self._settings, self._format_options = dict(settings or {}), format_options
        self._java_options, self._cluster_id = java_options, cluster_id or new_cluster_id()
        self._process: subprocess.Popen[bytes] | None = None
        self.address = f"127.0.0.1:{self._port}"

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    @property
    def pid(self) -> int:
        assert self._process is not None
        return self._process.pid

    def start(self) -> None:
        try:
            socket.create_server(("127.0.0.1", self._port)).close()
        except (OSError, OverflowError):
            raise EpicycleError(f"cannot listen on {self.address}; choose another --port") from None
        self._folder.mkdir(parents=True, exist_ok=True)
        lines = (f"{key}={value}\n" for key, value in self._properties().items())
        (self._folder / "server.properties").write_text("".join(lines))
        java = ["java", "-Xmx1g", "-XX:+UseSerialGC", "-cp", f"{kafka_libraries()}/*"]
        java.append("-Dorg.slf4j.simpleLogger.defaultLogLevel=warn")
        java += self._java_options
        if not (self._folder / "data" / "meta.properties").exists():
            tool = ["kafka.tools.StorageTool", "format", f"-t={self._cluster_id}"]
            tool += ["-c", "server.properties"]
            _run([*java, *tool, *self._format_options], self._folder, "Kafka could not be set up")
        with (self._folder / "broker.log").open("ab") as output:
            command = [*java, "kafka.Kafka", "server.properties"]
            self._process = subprocess.Popen(
                command, cwd=self._folder, stdout=output, stderr=output
            )
        try:
            self._await_port()
        except BaseException:
            self.stop(kill=True)
            raise

    def stop(self, kill: bool = False) -> None:
        if self._process is not None:
            self._process.terminate()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(0 if kill else 15)
            self._process.kill()
            self._process.wait()

    def _await_port(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while self.running and time.monotonic() < deadline:
            with suppress(OSError), socket.create_connection(("127.0.0.1", self._port), 1):
                return
            time.sleep(0.1)
        output = (self._folder / "broker.log").read_text(errors="replace").splitlines()
        cause = next((line for line in output if "Exception" in line), "it gave no reason")
        raise EpicycleError(f"Kafka did not start: {cause[:300]}")

    def _properties(self) -> dict[str, object]:
        extra = dict(self._settings)
        controller = extra.pop("controller", None) or f"127.0.0.1:{free_port()}"
        listeners = [f"PLAINTEXT://{self.address}", f"CONTROLLER://{controller}"]
        return {
            "process.roles": "broker,controller",
            "node.id": 1,
            "listeners": ",".join([*listeners, *extra.pop("listeners", "").split()]),
            "controller.listener.names": "CONTROLLER",
            "controller.quorum.voters": f"1@{controller}",
            "log.dirs": "data",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "auto.create.topics.enable": "false",
            **extra,
        }
