"""A real broker for tests: the one named, else one in Docker, else one on the local JVM."""

import os
from contextlib import contextmanager

from epicycle.schemas import EpicycleError
from epicycle.topologies.kafka.launcher.local_broker import LocalBroker, kafka_libraries
from tests.shared_data import missing


def local_broker(folder, class_path=None, **options):
    """For tests that stop the broker or configure it."""
    try:
        kafka_libraries()
    except EpicycleError as error:
        missing(f"NO KAFKA, so this test did not run: {error}")
    java = ["-XX:TieredStopAtLevel=1", "-Xmx512m"]  # quick to start, and fast enough
    java += ["-XX:+UnlockDiagnosticVMOptions", "-XX:-BytecodeVerificationRemote"]
    if class_path:
        java += ["-cp", f"{kafka_libraries()}/*{os.pathsep}{class_path}"]
    return LocalBroker(folder, java_options=java, **options)


def docker_answers():
    import docker

    try:
        return docker.from_env(timeout=3).ping()
    except (docker.errors.DockerException, OSError):
        return False


@contextmanager
def any_broker(folder):
    if address := os.environ.get("EPICYCLE_BROKER"):
        yield address
    elif docker_answers():
        from testcontainers.kafka import KafkaContainer

        container = KafkaContainer().with_kraft()
        container.with_env("KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS", "1000")
        container.with_env("KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR", "1")
        with container.with_env("KAFKA_TRANSACTION_STATE_LOG_MIN_ISR", "1"):
            yield container.get_bootstrap_server()
    else:
        with local_broker(folder) as broker:
            yield broker.address
