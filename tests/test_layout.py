"""A folder imports only from the folders above it, and only one of them knows of Kafka."""

import ast
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest

from tests.shared_data import CHECKOUT

FOLDERS = ["schemas", "operators", "topologies", "backtest", "oncall", "cli"]
SOURCES = [
    path.relative_to(CHECKOUT) for name in FOLDERS for path in (CHECKOUT / name).rglob("*.py")
]


def imports(path):
    """Every module that a file imports, at any depth, by its full name."""
    package = ".".join(["epicycle", *path.parent.parts])
    for node in ast.walk(ast.parse((CHECKOUT / path).read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def importers(modules, among=SOURCES):
    prefixes = tuple(f"{module}." for module in modules)
    return {
        (str(path), name)
        for path in among
        for name in imports(path)
        if f"{name}.".startswith(prefixes)
    }


def within(folder):
    return [path for path in SOURCES if path.is_relative_to(folder)]


@pytest.mark.parametrize("place", range(len(FOLDERS)), ids=FOLDERS)
def test_a_folder_imports_only_from_those_above_it(place):
    names = [f"epicycle.{folder}" for folder in FOLDERS] + ["tests", "benchmarks", "examples"]
    assert importers(names[: place + 1], within(FOLDERS[place]))
    assert not importers(names[place + 1 :], within(FOLDERS[place]))


def test_no_module_of_the_operators_imports_in_a_circle():
    modules = {
        ".".join(["epicycle", *path.with_suffix("").parts]): path for path in within("operators")
    }
    graph = {
        name: {
            own
            for each in imports(path)
            for own in (each, each.rpartition(".")[0])
            if own in modules
        }
        for name, path in modules.items()
    }
    order = list(TopologicalSorter(graph).static_order())  # which raises on a circle
    contract = "epicycle.operators.contract"
    assert order.index(f"{contract}.migration") < order.index(f"{contract}.operator")


def test_only_one_folder_talks_to_kafka():
    clients = ["faust", "aiokafka"]
    assert importers(clients) == importers(clients, within("topologies/kafka")) != set()


def test_operators_use_no_clock_or_pickle():
    assert not importers(["time", "datetime", "pickle"], within("operators"))


def test_every_folder_of_source_is_packaged():
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())
    folders = {".".join(["epicycle", *path.parent.parts]) for path in SOURCES}
    assert folders == set(project["tool"]["setuptools"]["packages"])


def test_help_loads_nothing_heavy():
    code = "import sys, epicycle.cli.main as main; main.build_app(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "typer" in loaded
    assert not {"numba", "numpy", "scipy", "faust", "aiokafka", "astropy"} & set(loaded)
