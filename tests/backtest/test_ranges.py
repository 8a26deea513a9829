"""What a replay keeps of a topic's records."""

import numpy as np
import pytest

from epicycle.backtest import run_curves
from epicycle.backtest.ranges import TopicRange
from epicycle.schemas import Curve, EpicycleError, wire
from epicycle.schemas.messages import Sample
from epicycle.topologies import load_topology

RECORDS = [
    {"series": "a", "time": [1, 2, 3], "value": [1, 2, 3], "band": ["g", "r", "g"], "as_of": 4},
    {"series": "a", "time": 4, "value": 4, "band": "r"},
    {"series": "a", "end": True, "band": "r"},
]


@pytest.mark.parametrize(
    ("wanted", "kept"),
    [
        ({"series": ("a",)}, [["g", "r", "g"], "a:r", "a:r"]),
        ({"series": ("a:g",)}, [["g", "g"]]),
        ({"series": ("b",)}, []),
        ({"from_time": 2, "to_time": 4}, [["r", "g"], "a:r"]),
    ],
)
def test_a_name_may_be_an_objects_or_a_bands(wanted, kept):
    messages = map(wire.from_fields, RECORDS)
    parts = [part for each in messages for part, _ in TopicRange(**wanted).parts(each, "MJD")]
    assert [getattr(part, "bands", None) or part.series for part in parts] == kept


@pytest.mark.parametrize("shape", ["chunks", "frames"])
def test_arrow_components_are_narrowed_as_json_ones_are(shape):
    curves, kept = [Curve(name, np.arange(20.0), np.arange(20.0) ** 2) for name in "abc"], []
    for form in ("json", "arrow"):
        outputs = run_curves(
            load_topology("astd", {"outputs.components.format": form}), curves, shape
        )
        kept.append(TopicRange(series=("b",)).filtered(outputs).decoded("components"))
    assert kept[0] == kept[1] and {"".join(record["series"]) for record in kept[1]} == {"b"}


@pytest.mark.parametrize(
    ("date", "zone"),
    [
        ("2024-01-08 00:00:00", "UTC"),
        ("2024-01-08T00:00:00.000Z", "Europe/Berlin"),
        ("2024-01-08 01:00:00", "Europe/Berlin"),
        ("2024-01-08 01:00:00 Europe/Berlin", "UTC"),
        ("2024-01-07 19:00:00 UTC-05:00", "UTC"),
    ],
)
def test_a_range_may_be_given_as_alerts_print_their_dates(date, zone):
    wanted = TopicRange(from_time=date, zone=zone)
    for system, time in (("unix", 1_704_672_000), ("unix_ms", 1_704_672e6), ("MJD", 60317)):
        kept = [len(list(wanted.parts(Sample("a", time + n, 1), system))) for n in (-0.01, 0)]
        assert kept == [0, 1]
    with pytest.raises(EpicycleError, match="--from-time .* has no dates"):
        list(wanted.parts(Sample("a", 1, 1), "index"))


def test_a_range_of_dates_is_checked():
    with pytest.raises(EpicycleError, match="--to-time soon: write a time"):
        TopicRange(to_time="soon")
    with pytest.raises(EpicycleError, match="ends before it starts"):
        TopicRange(from_time="2024-02-01", to_time="2024-01-01")
