"""A packet's detections, upper limits and forced photometry as one history; bounds on scores."""

import json

import numpy as np
import pytest

from epicycle.schemas.errors import RecordError
from epicycle.schemas.messages import Sample
from epicycle.schemas.source import Source
from tests.packets import ztf

FIELDS = {"time": "now.t", "value": "now.v", "error": "now.e", "band": "now.b", "history": "before"}
FORCED = {"more_history": {"forced": {"time": "T", "value": "V", "error": "E", "band": "B"}}}
SCORED = {"where": {"now.score": {"at_least": 0.5}}}


def seen(time, value=1.0, band="g", **more):
    return {"t": time, "v": value, "e": 0.5, "b": band, **more}


def forced(time, value=2.0, error=0.25, band="g", **more):
    return {"T": time, "V": value, "E": error, "B": band, **more}


def decoded(fields, **lists):
    record = {"series": "a", "now": seen(9, score=0.9, limit=5), "before": None} | lists
    return Source(fields=FIELDS | fields).decoder()(json.dumps(record).encode())


def rows(fields, **lists):
    history, _ = decoded(fields, **lists)
    return list(zip(history.times, history.bands, history.values, history.errors, strict=True))


def test_a_history_is_one_chunk_in_time_order_that_ends_before_its_packet():
    earlier = [(3, "g"), (1, "g"), (3, "r"), (2, "r"), (1, "g"), (9, "g"), (12, "i"), (None, "g")]
    before = [seen(time, time, band) for time, band in [*earlier, (4, None)]]
    history, newest = decoded({"meta": {"x": "now.e"}}, before=before)
    assert (history.series, history.as_of, history.about.meta) == ("a", 9, {"x": 0.5})
    assert history.times.tolist() == history.values.tolist() == [1, 2, 3, 3]
    assert (history.bands, newest.series) == (list("grgr"), "a:g")
    assert len(decoded({})) == len(decoded({}, before=[seen(9)])) == 1
    for wrong in (3, [3]):
        with pytest.raises(RecordError, match="before must"):
            decoded({}, before=wrong)


def test_a_history_without_bands_and_with_dates():
    before = [seen("1970-01-01T00:00:02Z"), seen("1970-01-01T00:00:01Z")]
    lists = {"now": seen("1970-01-02"), "before": before, "forced": [forced("1970-01-01")]}
    more = {"more_history": {"forced": {"time": "T", "value": "V"}}}
    history, _ = decoded({"band": None} | more, **lists)
    assert (history.times.tolist(), history.bands) == ([0, 1, 2], None)
    assert history.about.time_system == "unix"


def test_only_a_null_becomes_an_upper_limit():
    before = [seen(1, None, limit=18.9), seen(2, None, limit=-999), seen(3, None)]
    before += [seen(4, 20, limit=18.9, bad=1), seen(5, 23.9, limit=18.9)]
    fields = {"upper_limit": "now.limit", "zero_point": 23.9, "quality": "now.bad"}
    history, newest = decoded(fields, before=before, now=seen(9, None, limit=23.9, bad=0))
    np.testing.assert_array_equal(history.values, [0, np.nan, np.nan, np.nan, 1])
    assert (history.errors[0], newest.value, newest.error) == pytest.approx((20, 0, 0.2))
    assert rows({"upper_limit": "now.limit"}, before=[seen(1, None, limit=10)]) == [(1, "g", 0, 2)]


def test_of_one_visit_a_detection_stands_or_else_the_forced_flux_or_else_the_limit():
    before = [seen(1), *(seen(time, None, limit=10) for time in (2, 3, 4, 5))]
    more = [forced(1), forced(1, band="r"), forced(2), forced(3, -99999, -99999), forced(4, None)]
    found = rows(FORCED | {"upper_limit": "now.limit"}, before=before, forced=[*more, forced(9)])
    assert found[:3] == [(1, "g", 1, 0.5), (1, "r", 2, 0.25), (2, "g", 2, 0.25)]
    assert found[3:] == [(time, "g", 0, 2) for time in (3, 4, 5)]


def test_a_list_may_be_absent_but_not_its_fields():
    assert len(decoded(FORCED)) == 1
    with pytest.raises(RecordError, match="no entry of forced has 'V'"):
        decoded(FORCED, forced=[{"T": 1, "E": 1, "B": "g"}])
    with pytest.raises(RecordError, match="V in forced holds text"):
        decoded(FORCED, forced=[forced(1, "bright")])
    with pytest.raises(RecordError, match="B in forced must be text or a whole number"):
        decoded(FORCED, forced=[forced(1, band=[])])


@pytest.mark.parametrize(
    ("score", "kept"), [(0.49, 0), (0.5, 1), (1, 1), (2, 0), (None, 1), (float("nan"), 1)]
)
def test_bounds_on_a_score(score, kept):
    where = {"now.score": {"at_least": 0.5, "at_most": 1}}
    assert len(decoded({"where": where}, now=seen(9, score=score))) == kept


def test_a_score_that_is_absent_or_no_number_is_a_dead_letter():
    for now, problem in ((seen(9), "has no 'now.score'"), (seen(9, score="high"), "one number")):
        with pytest.raises(RecordError, match=problem):
            decoded(SCORED, now=now)
    assert decoded({"where": SCORED["where"] | {"series": "b"}}, now=seen(9)) == []


def test_a_dropped_detection_does_not_come_back_as_history_or_as_a_forced_flux():
    before = [seen(1, score=0.1), seen(2, score=0.9), seen(3, score=None), seen(4)]
    found = rows(SCORED | FORCED, before=before, forced=[forced(1), forced(5)])
    assert [row[0] for row in found] == [2, 3, 4, 5]


def test_ztfs_counts_agree_with_its_magnitudes():
    data, packet = ztf("packets/ztf_4.02.avro")
    fields = {"series": "objectId", "time": "candidate.jd", "value": "candidate.magpsf"}
    fields |= {"sign": "candidate.isdiffpos", "zero_point": 23.9}
    counts = {"time": "jd", "value": "forcediffimflux", "zero_point": "magzpsci"}

    def history(**more):
        return Source(format="avro", fields=fields | more).decoder()(data)[0]

    detected, measured = (
        history(history="prv_candidates"),
        history(more_history={"fp_hists": counts}),
    )
    known = np.isfinite(detected.values)
    assert known.sum() == 7 and len(measured.times) == len(packet["fp_hists"])
    assert np.median(measured.values[known] / detected.values[known]) == pytest.approx(1, abs=0.03)
    failed = counts | {"where": {"procstatus": "56"}}
    assert isinstance(history(more_history={"fp_hists": failed}), Sample)  # and no history
