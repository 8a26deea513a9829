"""Switches off each rule of an operator in turn, and says what that costs.

A rule is switched off by a neutral value of its constant. Kernels read constants when they are
compiled, so each run is a process of its own, with an empty cache. Each module here has the
`RULES` of one operator and the `figures` that it is measured by.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib import import_module

import pytest

from tests.shared_data import CHECKOUT

Figures = dict[str, float]

_LEAST_CHANGE = 0.004  # of a share; a count or a rate must change by one


class _Failures:
    count = 0

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self.count += report.failed


def failing(*tests: str) -> int:
    pytest.main(["-p", "no:terminal", "-o", "addopts=", *tests], plugins=[failures := _Failures()])
    return failures.count


def figures_without(study: str, rule: str) -> Figures:
    """In this process, before any kernel has been compiled. `study` names a module here."""
    measured = import_module(study)
    module, constants = measured.RULES[rule] if rule else ("", {})
    for name, value in constants.items():
        defining = import_module(f"epicycle.operators.{module}")
        old = getattr(defining, name)
        for own in list(sys.modules.values()):  # those that have imported it too
            if own.__name__.startswith(defining.__package__) and getattr(own, name, None) is old:
                setattr(own, name, value)
    return {what: float(figure) for what, figure in measured.figures().items()}


def _in_a_process(study: str, rule: str) -> Figures:
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-m", __name__, study, rule]
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        return json.loads(subprocess.check_output(command, env=environment, cwd=CHECKOUT))


def _losses(whole: Figures, without: Figures, counts: tuple[str, ...]) -> list[tuple[float, str]]:
    """Each figure that changes, with the worst loss first."""
    changes = []
    for what, figure in whole.items():
        is_count = any(word in what for word in counts)
        loss = without[what] - figure if is_count else figure - without[what]
        if abs(loss) >= (1 if is_count else _LEAST_CHANGE):
            size = loss / (5 + figure) / 10 if is_count else loss
            changes.append((size, f"{what}: {without[what]:.3g} for {figure:.3g}"))
    return sorted(changes, reverse=True)


def table(study: str, counts: tuple[str, ...]) -> Iterator[str]:
    """A figure whose name has one of the words in `counts` is better if it is lower."""
    rules = import_module(study).RULES
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        whole, *others = pool.map(partial(_in_a_process, study), ["", *rules])
    yield from ("| Rule | The greatest losses without it |", "|---|---|")
    for rule, figures in zip(rules, others, strict=True):
        losses = [text for size, text in _losses(whole, figures, counts)[:2] if size > 0]
        yield f"| {rule} | {'; '.join(losses) or 'None'} |"
