"""The alert rules and the dashboard that are shipped."""

import json
import re
import subprocess
from pathlib import Path

from prometheus_client import REGISTRY

from epicycle.oncall.notify.metrics import Metrics as NotifierMetrics
from epicycle.topologies.kafka.workers.metrics import Metrics
from tests.oncall.receiving import program
from tests.shared_data import CHECKOUT

FOLDER = CHECKOUT / "docker" / "monitoring"
SUFFIXES = {"counter": ["_total"], "gauge": [""], "summary": ["_sum", "_count"]}


def promtool(*arguments):
    done = subprocess.run([program("promtool"), *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_rules_fire_for_a_broken_topology_alone():
    promtool("test", "rules", Path(__file__).with_name("rules_test.yml"))


def test_the_dashboards_queries_parse(tmp_path):
    panels = json.loads((FOLDER / "dashboard.json").read_text())["panels"]
    queries = [target["expr"] for panel in panels for target in panel["targets"]]
    rules = [{"record": "a", "expr": each.replace("$__rate_interval", "1m")} for each in queries]
    assert rules
    (tmp_path / "rules.yml").write_text(json.dumps({"groups": [{"name": "a", "rules": rules}]}))
    promtool("check", "rules", "--lint=none", tmp_path / "rules.yml")


def test_every_metric_that_they_name_exists():
    Metrics("monitored"), NotifierMetrics("monitored", "x")
    served = {
        family.name + suffix
        for family in REGISTRY.collect()
        for suffix in SUFFIXES.get(family.type, ())
    }
    for name in ("rules.yml", "dashboard.json"):
        named = set(re.findall(r"epicycle_\w+", (FOLDER / name).read_text()))
        assert named and named <= served
