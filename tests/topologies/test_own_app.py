"""A topology in a user's Faust app, as far as that needs no broker."""

import asyncio
from dataclasses import replace
from types import SimpleNamespace

import faust
from aiokafka import TopicPartition

from epicycle.topologies import Pipeline, add_topology, load_topology
from epicycle.topologies.kafka.group.assignor import Assignor
from epicycle.topologies.kafka.group.messages import Report
from tests.topologies.toys import record


def new_app():
    return faust.App("roof", broker="kafka://127.0.0.1:9092", web_enabled=False)


def test_the_table_is_a_mapping_of_the_series_that_are_held():
    async def look():
        app, topology = new_app(), load_topology("ebin")
        table, pipeline = add_topology(app, topology)["source"], Pipeline(topology)
        assert list(table.items()) == []
        pipeline.process([record(["a", "b"], 0, [1, 2])])
        held = {TopicPartition("ebin.samples", 0): pipeline}
        app.transport.runners[0].context = SimpleNamespace(pipelines=held)
        assert list(table) == list(table.keys()) == list(dict(table.items())) == ["a", "b"]
        assert [list(state) for state in table.values()] == [["ebin"]] * 2
        assert table.get("a").keys() == {"ebin"} and table.get("c") is None

    asyncio.run(look())


def test_an_agents_topic_moves_with_the_topologys_partitions():
    topics, reports = {"samples", "questions", "other"}, {}
    cluster = SimpleNamespace(partitions_for_topic=lambda name: range(3 if name == "other" else 4))

    def rebalance(assignors):
        said = {name: own.metadata(topics) for name, own in assignors.items()}
        for name, assignment in assignors["a"].assign(cluster, said).items():
            assignors[name].on_assignment(assignment)
        return {name: dict(own._assignment.actives) for name, own in assignors.items()}

    async def join():
        assignors = {}
        for name in "ab":
            reports[name] = Report(name, [0, 3, 0], cohort=1, standbys={"samples": 0})
            assignors[name] = Assignor(new_app(), lambda name=name: reports[name])
            owned = rebalance(assignors)
        assert owned["b"]["samples"] == owned["b"]["questions"] == [] != owned["b"]["other"]
        reports["b"] = replace(reports["b"], warm=(awaited := assignors["b"].duty.awaited))
        owned = rebalance(assignors)
        assert owned["b"]["samples"] == owned["b"]["questions"] == awaited["samples"] == [0, 1]

    asyncio.run(join())
