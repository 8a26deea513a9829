"""With NUMBA_DISABLE_JIT=1 kernels run as Python, and give what they give when compiled."""

import math
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

from epicycle.operators import kernel
from epicycle.operators.contract.harness import eventful, traced, with_dirt
from epicycle.operators.contract.registry import BUILT_IN, find_operator
from epicycle.operators.numerics.interpreted import interpret
from tests.shared_data import CHECKOUT

CASES = [(name, params) for name in BUILT_IN for params in find_operator(name).variants]
# Python is slow, so the series ends soon after its flare, and a search for periods gets less still.
SAMPLES, SEARCHED_SAMPLES = 250, 70
SHORT_WINDOW = {"window": 128}


def output(name, params):
    times, values = with_dirt(eventful(700)[: SEARCHED_SAMPLES if "every" in params else SAMPLES])
    if "every" in params:
        values += 3 * np.sin(2 * np.pi * times / 7)
    elif name == "transients":  # the flare is within what its wave allows
        values += 100 * (times >= 60) * np.exp(-abs(times - 65) / 10)
    elif name == "onlinesle" or (name, params.get("method")) == ("astd", "published"):
        params = params | SHORT_WINDOW
    trace = traced(lambda: find_operator(name)(**params), values, times)
    return trace.columns, trace.events


@pytest.fixture(scope="module")
def interpreted():
    code = (
        "import pickle, sys; from tests.operators.test_interpreted import CASES, output\n"
        "pickle.dump([output(*case) for case in CASES], sys.stdout.buffer)"
    )
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", code]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    return pickle.loads(subprocess.check_output(command, cwd=CHECKOUT, env=environment))


def test_the_built_in_operators_give_the_same_output(interpreted):
    for case, (columns, events) in zip(CASES, interpreted, strict=True):
        compiled_columns, compiled_events = output(*case)
        assert events or any(np.isfinite(column).any() for column in columns.values()), case
        assert (columns.keys(), events.keys()) == (compiled_columns.keys(), compiled_events.keys())
        for name, column in compiled_columns.items():
            np.testing.assert_allclose(columns[name], column, 1e-4, 1e-5, err_msg=f"{case} {name}")
        for name, records in compiled_events.items():
            for ours, theirs in zip(events[name], records, strict=True):
                for own in (ours, theirs):
                    for number, part in enumerate([*own.pop("bands", ()), *own.pop("shapes", ())]):
                        own |= {(number, key): value for key, value in part.items()}
                for key, value in theirs.items():
                    exact = isinstance(value, str | None)
                    close = value if exact else pytest.approx(value, 1e-4, 1e-5, nan_ok=True)
                    assert ours[key] == close, (case, name, key)


def awkward(records, zero, out):
    record = records[0]
    record.size += 3  # numpy's records have an attribute of that name
    record.inner.count += 1
    records[1] = record
    out[0], out[1] = record.narrow * 1000, record.single * 0.1
    out[2], out[3], out[4] = 1 / zero, math.log(zero), math.sqrt(zero - 1)
    out[5], out[6] = math.exp(zero + 1000), records[1].size + records[1].inner.count


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("decorator", [kernel, interpret])
def test_records_and_arithmetic_follow_the_same_rules(decorator):
    fields = [("size", "i8"), ("narrow", "u1"), ("single", "f4"), ("inner", [("count", "i4")])]
    records, out = np.array([(1, 200, 3.0, (5,))] * 2, fields), np.empty(7)
    decorator(awkward)(records, 0.0, out)
    np.testing.assert_array_equal(out, [200_000, 3 * 0.1, np.inf, -np.inf, np.nan, np.inf, 10])
    assert records["size"].tolist() == [4, 4]
