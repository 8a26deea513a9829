"""What a backtest concludes: comparisons, the advice of a sweep, and flare frequencies."""

from xml.etree import ElementTree

import numpy as np
import pytest

from benchmarks.accuracy.flare_rates import corrected_rates, true_rate
from epicycle.backtest.comparison import compared
from epicycle.backtest.frequency_plot import frequency_plot
from epicycle.backtest.intervals import are_told_apart, f1_interval
from epicycle.backtest.sweep import Result, recommended
from epicycle.backtest.trial import Outcome
from epicycle.schemas import ReadOptions
from epicycle.schemas.files.labels import read_labels


def alerts(*spans):
    common = {"series": "a", "kind": "flare", "status": "update", "significance": 9, "detected": 0}
    return [common | {"id": a, "start": a, "peak": a, "end": b} for a, b in spans]


def test_the_counts_of_a_comparison_add_up_when_an_alert_is_split():
    ours, theirs = alerts((10, 40), (100, 110)), alerts((10, 20), (25, 40), (200, 210))
    comparison = compared(ours, theirs, {"a": 1.0})
    assert (comparison.kept, len(comparison.lost), len(comparison.gained)) == (1, 1, 2)
    table = comparison.table("keen", "UTC")
    assert table.rows[0][0] == "lost" and table.links[0] == ("a", 100, 110)


def outcome(hits, own):
    parts = {n: (2, 2) if n < hits else (0, 1) for n in range(200)}
    return Outcome({"own alerts": own}, parts, f1_interval(hits, 200 - hits))


@pytest.mark.parametrize(
    ("hits", "choice", "words"),
    [(152, "present", "cannot tell 2"), (170, "keen", "90 more alerts")],
)
def test_a_sweep_advises_no_change_for_the_sake_of_two_hits(hits, choice, words):
    keen, present = outcome(hits, 100), outcome(150, 10)
    is_tied = not are_told_apart(keen.parts, present.parts)
    results = [Result("keen", keen, True), Result("present", present, is_tied)]
    setting, lines = recommended(results, present, "F1")
    assert setting == choice and words in " ".join(lines)


def test_labels_follow_the_zone_and_need_no_kind(tmp_path):
    (path := tmp_path / "labels.csv").write_text("series,start,end\n'007,01/02/1970,03/02/1970\n")
    (label,) = read_labels(path, ReadOptions(time_zone="UTC-01:00", date_format="%d/%m/%Y"))
    assert (label.series, label.start) == ("007", 31 * 86400 + 3600) and label.accepts("dip")


def test_flare_frequencies_make_up_for_the_flares_that_are_missed():
    rows = corrected_rates(np.random.default_rng(0), events=4)
    faint = next(row for row in rows if row["completeness"] < 0.5)
    truth = true_rate(faint["equivalent_duration_seconds"])
    assert faint["observed_rate"] < faint["rate"] and faint["rate_low"] < truth < faint["rate_high"]
    assert len(ElementTree.fromstring(frequency_plot(rows)).findall("{*}circle")) > 100
    assert ElementTree.fromstring(frequency_plot(rows[:1])).findall("{*}circle")
