"""Marks, mutes and their export, without Kafka."""

import asyncio
import csv

import pytest

from epicycle.oncall import marks
from epicycle.oncall.marks import Mark, Marks, Mute
from epicycle.oncall.marks.export import labels_of, write_labels
from epicycle.schemas import EpicycleError
from epicycle.schemas.files.labels import Label, read_labels
from epicycle.topologies import load_topology
from tests.oncall.alerts import alert

TOPOLOGY = load_topology("ebin")


def test_a_mute_covers_a_pattern_or_exactly_one_name_until_it_ends():
    board = Marks(None, TOPOLOGY)
    mutes = [("dome-*", False, 20), ("dome-1", False, 30), ("rack[12]", True, 20), ("*", True, 20)]
    for series, exact, until in mutes:
        mute = Mute(series=series, exact=exact, until=until, at=0)
        board.put(mute.key, mute.model_dump_json().encode())

    def muted(now):
        names = ("dome-1", "dome-2", "Dome-2", "rack[12]", "rack1", "*")
        return {name: mute.series for name in names if (mute := board.mute_of(name, now))}

    assert muted(10) == {"dome-1": "dome-1", "dome-2": "dome-*", "rack[12]": "rack[12]", "*": "*"}
    assert muted(20) == {"dome-1": "dome-1"}
    assert [mute.series for mute in board.mutes(25)] == ["dome-1"]
    board.put(b"mute/name/dome-1", None)
    board.put(b"verdict/x", b"{not json")
    board.put(b"mute/name/other", mute.model_dump_json().encode())
    assert muted(10)["dome-1"] == "dome-*"
    assert board.unreadable == {b"verdict/x", b"mute/name/other"}


@pytest.mark.parametrize(
    ("write", "arguments", "message"),
    [
        (marks.mute, ("a", "soon"), "cannot end at 'soon'; write a duration"),
        (marks.mute, ("a", "2020-01-01"), "must end in the future"),
        (marks.mute, ("a", "9999-01-01"), "within 10 years"),
        (marks.mute, ("", "2h"), "the series is empty"),
        (marks.mute, (["a"], "2h"), "the series must be text"),
        (marks.unmute, ("\udc80",), "the series must be text"),
        (marks.judge, (alert("a"), "reel"), "did you mean 'real'"),
        (marks.acknowledge, (alert("a"), "x" * 501), "the note has 501 characters"),
        (marks.acknowledge, (alert("a", end=float("nan")),), "no sound end"),
    ],
)
def test_bad_input_is_refused_before_kafka_is_asked(write, arguments, message):
    with pytest.raises(EpicycleError, match=message):
        asyncio.run(write(None, TOPOLOGY, *arguments))


def test_labels_outlast_their_alerts_and_ignore_those_without_a_verdict():
    said = {"gone": "real", "grown": "real", "wrong": "false", "seen": "acknowledged"}
    made = [Mark(**alert(name), says=says, at=0) for name, says in said.items()]
    kept = [alert(name) for name in ("grown", "wrong", "seen", "withdrawn")]
    kept += [alert("grown", "update"), alert("withdrawn", "retraction")]
    assert labels_of(made, kept) == [
        Label("gone", "anomaly", 1.798e9, 1.798e9 + 120),
        Label("grown", "anomaly", 1.798e9, 1.798e9 + 600),
        Label("seen", "anomaly", 1.798e9, 1.798e9 + 120, ignore=True),
    ]


NO_TEXT = ["=1+1", "+A1", "-2", "@SUM(A1)", "007", "MAR1", "'007"]
NAMES = [*NO_TEXT, "#3", 'a,"b";c', "'q", "Süd 1", "series"]


@pytest.mark.parametrize("names", [NAMES, *([name] for name in NAMES)])
def test_a_name_is_text_for_a_spreadsheet_and_reads_back_exactly(names, tmp_path):
    labels = [Label(name, "dip", 60000.125, 60000.1 + 0.2) for name in names]
    write_labels(tmp_path / "labels.csv", labels)
    assert read_labels(tmp_path / "labels.csv") == labels
    with (tmp_path / "labels.csv").open(encoding="utf-8") as file:
        cells = [row["series"] for row in csv.DictReader(file)]
    assert cells == ["'" * (name in NO_TEXT) + name for name in names]
