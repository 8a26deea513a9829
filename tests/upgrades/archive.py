"""The state that each release stored, and what must hold for records across an upgrade."""

import tarfile
from collections import defaultdict
from itertools import pairwise

import orjson

from tests.upgrades.record import RELEASES, archive_path


class Archive:
    """What the release of one format wrote."""

    def __init__(self, version):
        self.version = version
        with tarfile.open(archive_path(version)) as archive:
            self.files = {entry.name: archive.extractfile(entry).read() for entry in archive}

    def __repr__(self):
        return f"format {self.version}"

    def json(self, name):
        return orjson.loads(self.files[name])

    def blocks(self, case):
        return [data for name, data in self.files.items() if name.startswith(f"{case}/block-")]

    def worker_topic(self, scene, suffix):
        """Records as (offset, time stamp, key, value), of a topology called NAME."""
        return [
            (offset, stamp, key.encode(), (value or "").encode() or self._changelog(scene, offset))
            for offset, stamp, key, value in self.json(f"worker {scene}/NAME{suffix}.json")
        ]

    def _changelog(self, scene, offset):
        return self.files[f"worker {scene}/changelog-{offset}"]


ARCHIVES = {version: Archive(version) for version in RELEASES}


def assert_bins_tile(bins, usable_times):
    """Each step's bins of a series follow one another, and count the samples within them."""
    by_series = defaultdict(list)
    for found in bins:
        by_series[found.get("step"), found.get("series")].append(found)
    assert {series for _, series in by_series} == set(usable_times)
    for (step, series), own in by_series.items():
        assert all(left["end"] < right["start"] for left, right in pairwise(own)), (step, series)
        assert sum(found["count"] for found in own) == len(usable_times[series]), (step, series)
        for found in own:
            within = [
                time for time in usable_times[series] if found["start"] <= time <= found["end"]
            ]
            assert found["count"] == len(within), found


def assert_alerts_close(alerts, recomputed=False):
    """No alert ends that never began, and none that began is left open.

    Where other code has `recomputed` records, it may still watch an event that the killed worker
    had closed, and so give a second verdict.
    """
    by_event = defaultdict(list)
    for alert in alerts:
        by_event[alert.get("id") or (alert["kind"], alert["event"])].append(alert)
    for records in by_event.values():
        statuses = [record["status"] for record in records]
        assert statuses[0] == "initial", records
        if records[0]["kind"] in ("flare", "dip", "field"):
            assert statuses[-1] != "initial", records
        for first, second in pairwise(status == "initial" for status in statuses):
            assert first != second or (recomputed and not first), records


def open_alerts(alerts):
    last = {alert["id"]: alert for alert in alerts if alert["kind"] in ("flare", "dip", "field")}
    return [alert for alert in last.values() if alert["status"] == "initial"]
