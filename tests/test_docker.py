"""What can be checked of the image and the Compose file without a Docker engine."""

import re
import shlex

import typer
import yaml

from epicycle.cli.main import build_app
from epicycle.topologies import load_topology
from tests.shared_data import CHECKOUT

DOCKERFILE = (CHECKOUT / "docker" / "Dockerfile").read_text()
SERVICES = yaml.safe_load((CHECKOUT / "docker" / "compose.yaml").read_text())["services"]


def test_the_image_copies_what_exists_and_does_not_run_as_root():
    copied = [
        name
        for line in re.findall(r"^COPY (?!--)(.*) \S+$", DOCKERFILE, re.M)
        for name in line.split()
    ]
    assert {
        "schemas",
        "operators",
        "topologies",
        "backtest",
        "oncall",
        "cli",
        "pyproject.toml",
    } <= set(copied)
    assert all((CHECKOUT / name).exists() for name in copied)
    assert int(re.findall(r"^USER (\d+)", DOCKERFILE, re.M)[-1]) > 0


def test_compose_runs_commands_that_parse_and_publishes_only_on_loopback():
    commands = typer.main.get_command(build_app()).commands
    ours = [shlex.split(service["command"]) for service in SERVICES.values() if "build" in service]
    assert sorted(name for name, *_ in ours) == ["notify", "publish", "worker", "worker"]
    volumes = [each.split(":") for own in SERVICES.values() for each in own.get("volumes", ())]
    files = {inside: CHECKOUT / "docker" / outside for outside, inside, _ in volumes}
    assert all(file.is_file() for file in files.values())
    for name, *arguments in ours:
        topology = commands[name].make_context(name, arguments).params["topology"]
        assert load_topology(files.get(topology, topology)).name == "photometry"
    ports = [port for service in SERVICES.values() for port in service.get("ports", ())]
    assert ports
    assert all(port.startswith("127.0.0.1:") for port in ports)
