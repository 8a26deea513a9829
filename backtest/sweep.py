"""Scores every setting of a grid, on all cores."""

import json
import math
import multiprocessing
import sys
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import Any, NamedTuple

from ..schemas.errors import EpicycleError
from ..topologies import Topology
from ..topologies.core.cores import usable_cores
from ..topologies.spec.document import parse_value, setting_path
from .intervals import CONFIDENCE, are_told_apart
from .recovery import OWN, Recovery
from .tables import Table
from .trial import Outcome, Trial

Setting = dict[str, Any]

_MOST_SETTINGS = 10_000
_work: tuple[Trial | Recovery, Topology]  # of a child process


class Result(NamedTuple):
    setting: Setting
    outcome: Outcome
    is_tied: bool  # the data cannot tell it from the best


def grid_of(assignments: list[str]) -> list[Setting]:
    """From "step.parameter=a,b,c" for each axis."""
    axes = {}
    for assignment in assignments:
        key, _, text = assignment.partition("=")
        if not text.strip():
            raise EpicycleError(f"--sweep {assignment}: write it as step.parameter=a,b,c")
        listed = parse_value(f"[{text}]")
        axes[key] = listed if isinstance(listed, list) else list(map(parse_value, text.split(",")))
    if math.prod(map(len, axes.values())) > _MOST_SETTINGS:
        raise EpicycleError(f"a sweep has at most {_MOST_SETTINGS:,} settings")
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def sweep(
    trial: Trial | Recovery, topology: Topology, grid: list[Setting], on_done: Callable[[int], None]
) -> list[Result]:
    """Best first."""
    cores = usable_cores()
    # A fork shares the input and the compiled kernels.
    start = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    outcomes = []
    with ProcessPoolExecutor(min(cores, len(grid)), start, _adopt, (trial, topology)) as pool:
        for outcome in pool.map(_measure, grid):
            outcomes.append(outcome)
            on_done(1)
    scores = [outcome.measures[trial.objective] for outcome in outcomes]
    order = sorted(
        range(len(grid)), key=lambda n: math.inf if math.isnan(scores[n]) else -scores[n]
    )
    best = outcomes[order[0]].parts
    return [
        Result(grid[n], outcomes[n], not are_told_apart(best, outcomes[n].parts)) for n in order
    ]


def _adopt(trial: Trial | Recovery, topology: Topology) -> None:
    global _work
    _work = trial, topology


def _measure(setting: Setting) -> Outcome:
    trial, topology = _work
    return trial.outcome(topology.with_settings(setting))


def recommended(
    results: list[Result], present: Outcome, objective: str
) -> tuple[Setting, list[str]]:
    """One of the best settings, and what there is to say of it, for a topology that has `present`.

    Among settings that the data cannot tell apart, it is the one that changes nothing, or else the
    one that raises the fewest alerts that nobody asked for.
    """

    def cost(result: Result) -> tuple[bool, int]:
        measures = result.outcome.measures
        is_same = result.outcome.parts == present.parts
        is_same &= measures.get(OWN) == present.measures.get(OWN)
        return not is_same, measures.get(OWN, measures.get("false", 0))

    tied = [result for result in results if result.is_tied]
    choice, lines = min(tied, key=cost), [f"The best setting, by {objective}"]
    if tied[1:]:
        why = (
            "has the fewest other alerts" if cost(choice)[0] else "scores as the topology does now"
        )
        lines.append(f"The data cannot tell {len(tied)} settings apart. Of those, this one {why}.")
    if cost(choice)[0] and not are_told_apart(choice.outcome.parts, present.parts):
        lines.append("The data cannot tell it from the topology as it is now.")
    if (more := choice.outcome.measures.get(OWN, 0) - present.measures.get(OWN, 0)) > 0:
        lines.append(
            f"The data raise {more:,} more alerts by themselves with it. Without labels they count "
            "for nothing, so look at them with --compare."
        )
    return choice.setting, lines


def sweep_records(results: list[Result]) -> list[dict[str, Any]]:
    return [
        {"setting": setting, **outcome.measures, "interval": outcome.interval, "tied": is_tied}
        for setting, outcome, is_tied in results
    ]


def sweep_table(results: list[Result], objective: str) -> Table:
    keys, measures = list(results[0].setting), results[0].outcome.measures
    names = [OWN, "hits", "missed", "false", "recall"] if OWN in measures else list(measures)[:6]
    names = [name for name in names if name != objective]
    rows = [
        [
            *map(json.dumps, setting.values()),
            *(outcome.measures[name] for name in (*names, objective)),
            "-"
            if math.isnan(outcome.interval[0])
            else "{:.3f} to {:.3f}".format(*outcome.interval),
            "the best" if not rank else "cannot tell" if is_tied else "worse",
        ]
        for rank, (setting, outcome, is_tied) in enumerate(results)
    ]
    titles = ["further alerts" if name == "false" and OWN in measures else name for name in names]
    header = [*keys, *titles, objective, f"{CONFIDENCE:.0%} interval", "against the best"]
    note = "Settings are compared event by event, which can tell apart two whose intervals overlap."
    return Table("Sweep, best first", header, rows, note=note)


def as_toml(setting: Mapping[str, Any]) -> list[str]:
    tables: dict[str, list[str]] = {}
    for key, value in setting.items():
        *table, name = setting_path(key)
        tables.setdefault(".".join(table), []).append(f"{name} = {json.dumps(value)}")
    return [line for table, lines in tables.items() for line in (f"[{table}]", *lines)]
