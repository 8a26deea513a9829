"""What a replay keeps of an object's records."""

import pytest

from epicycle.backtest.ranges import TopicRange
from epicycle.schemas import wire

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
