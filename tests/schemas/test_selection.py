"""A source's `where` holds for the rows of tables, as it does for a worker's records."""

import pandas as pd
import pytest

from epicycle.schemas import EpicycleError, ReadOptions, read_files
from epicycle.schemas.source import Source

ROWS = pd.DataFrame(
    {
        "time": [1, 1, 2, 2, 3, 3],
        "series": ["pump-1", "fan"] * 3,
        "value": [1.0, 2, 3, 4, 5, 6],
        "line": [7, 7, 7, 8, 8, 8],
        "ok": [True, True, True, True, False, True],
        "score": [0.9, 0.1, None, 0.9, 0.2, 0.9],
    }
)


def read(paths, where, **options):
    return read_files(paths, ReadOptions(**options), Source(fields={"where": where}))


@pytest.mark.parametrize("form", ["csv", "parquet"])
@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ({"series": {"like": "pump-*"}}, {"pump-1": [1, 3, 5]}),
        ({"tags.line": 8}, {"pump-1": [5], "fan": [4, 6]}),
        ({"line": {"not": [8, 9]}, "series": "fan"}, {"fan": [2]}),
        ({"ok": False}, {"pump-1": [5]}),
        ({"score": {"at_least": 0.5}}, {"pump-1": [1, 3], "fan": [4, 6]}),
    ],
)
def test_only_rows_that_meet_it_are_read(form, where, kept, tmp_path):
    getattr(ROWS, f"to_{form}")(path := tmp_path / f"rows.{form}", index=False)
    reading = read([path], where, value="value")
    assert {curve.series: curve.values.tolist() for curve in reading.curves} == kept
    assert f"{6 - sum(map(len, kept.values()))} row" in reading.notes[0]


def test_names_that_are_in_no_column_and_conditions_that_cannot_be_applied(tmp_path):
    for name in ("pump-1", "fan"):
        (tmp_path / f"{name}.csv").write_text(f"time,value,site\n1,{len(name)},x\n2,3,x\n")
    paths = sorted(tmp_path.iterdir())
    reading = read(paths, {"series": {"like": "pump-*"}, "line": 7})
    assert [curve.series for curve in reading.curves] == ["pump-1"]
    assert "`where` on line is NOT applied" in reading.notes[0]
    with pytest.raises(EpicycleError, match="no row meets"):
        read(paths, {"site": "y"})
