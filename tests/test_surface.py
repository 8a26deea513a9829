"""What has been released stays. A line may be added to surface.txt, but never taken out."""

import inspect
from importlib import import_module
from pathlib import Path

from docs.reference import TABLES, commands
from epicycle.operators.contract.registry import BUILT_IN, find_operator
from epicycle.topologies.spec.document import preset_names
from epicycle.topologies.spec.reference import settings_of

PACKAGES = [
    import_module(f"epicycle.{name}") for name in ("schemas", "operators", "topologies", "backtest")
]
PUBLIC = {f"{p.__name__}.{name}": getattr(p, name) for p in PACKAGES for name in p.__all__}


def arguments(name, thing):
    yield name
    members = getattr(thing, "__dict__", {})
    if inspect.isfunction(thing) or inspect.isfunction(members.get("__init__")):
        names = inspect.signature(thing).parameters
        yield from (f"{name}({each})" for each in names if each != "self" and each[0] != "_")


def surface():
    for name, thing in PUBLIC.items():
        yield from arguments(name, thing)
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            if member[0] != "_" and (inspect.isfunction(value) or isinstance(value, property)):
                yield from arguments(f"{name}.{member}", getattr(value, "fget", value))
    for name, command in commands().items():
        for option in command.params:
            yield from (
                f"epicycle {name} {flag}" for flag in (*option.opts, *option.secondary_opts)
            )
    models = TABLES | {name: find_operator(name).Params for name in BUILT_IN}
    for table, model in models.items():
        yield from (f"[{table}] {setting.name}" for setting in settings_of(model))
    yield from (f"preset {name}" for name in preset_names())


def test_the_public_surface_is_the_listed_one():
    listed, present = (
        set(Path(__file__).with_name("surface.txt").read_text().splitlines()),
        set(surface()),
    )
    assert not listed - present, "these were released, and must keep working"
    assert not present - listed, "add these to surface.txt if they are meant to be public"


def test_every_public_name_has_an_example_that_runs():
    pages = (Path(__file__).parents[1] / "docs" / name for name in ("python.md", "operators.md"))
    manual = "".join(page.read_text() for page in pages)
    examples = "".join(block.partition("```")[0] for block in manual.split("```python")[1:])
    for name, thing in PUBLIC.items():
        assert f"`{name.rpartition('.')[2]}`" in manual, name
        assert ">>>" in (thing.__doc__ or "") or name.rpartition(".")[2] in examples, name


def test_what_has_moved_still_imports_from_its_released_place():
    from epicycle.backtest import study
    from epicycle.backtest.watch import Monitor, serve
    from epicycle.backtest.watch.alerts import AlertTable
    from epicycle.cli.scoring import Backtest
    from epicycle.oncall import watch
    from epicycle.topologies.kafka.launcher import local_broker
    from epicycle.topologies.kafka.local_broker import LocalBroker

    assert (Monitor, serve, AlertTable) == (watch.Monitor, watch.serve, watch.alerts.AlertTable)
    assert issubclass(Backtest, study.Backtest)
    assert LocalBroker is local_broker.LocalBroker
