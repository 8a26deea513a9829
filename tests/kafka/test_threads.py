"""Partitions compute side by side."""

import time
from pathlib import Path

import orjson
import pytest

from epicycle.operators import Operator, Params, Result, param
from tests.kafka.rig import QUICK, until

pytestmark = pytest.mark.kafka


class HeldParams(Params):
    folder: str = param("", "Where it says that it is held, and is told to go on.")


class Held(Operator):
    """A late time keeps it busy until the test says otherwise."""

    Params = HeldParams
    outputs, columns = ("components",), ("trend", "seasonal", "residual")

    def layout(self):
        return {}

    def update(self, samples):
        folder = Path(self.params.folder)
        while (samples.times > 10**6).any() and not (folder / "go").exists():
            (folder / "held").touch()
            time.sleep(0.01)
        return Result(dict.fromkeys(self.columns, samples.values))


def test_a_partition_that_computes_holds_up_no_other(rig, tmp_path):
    step = f'steps.held = {{ operator = "{__name__}:Held", folder = "{tmp_path}" }}\n'
    rig.configure(step + QUICK, "ebin")
    rig.worker().ready()

    def send(partition, name, moment):
        sample = orjson.dumps({"series": name, "time": moment, "value": 1})
        rig.produce(f"{rig.name}.samples", [(partition, name.encode(), sample)])

    def published():
        return sorted(record["series"] for record in rig.output("components"))

    send(0, "slow", 10**7)
    until((tmp_path / "held").exists, "the slow partition to begin")
    send(1, "quick", 0)
    assert until(published, "the other partition's output", 30) == ["quick"]
    (tmp_path / "go").touch()
    until(lambda: published() == ["quick", "slow"], "the slow partition's output")
