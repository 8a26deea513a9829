"""The order of a copy, directly and through the relay, with partitions that are only lists."""

import asyncio
import random
import time
from types import SimpleNamespace

import pytest
from aiokafka import TopicPartition, errors

from epicycle.schemas.messages import Sample
from epicycle.topologies.kafka.copying import relay
from epicycle.topologies.kafka.copying.feeds import SourceFeed
from epicycle.topologies.kafka.copying.merge import Merger
from epicycle.topologies.kafka.copying.routing import Routed
from epicycle.topologies.kafka.links import FetchSize

PLACES = [TopicPartition("night", number) for number in range(4)]
RELAY = TopicPartition("relay", 0)
STARTS = dict.fromkeys(PLACES, 0)
HALF_AN_HOUR = 1_800_000


class Consumer:
    """Gives a random number of records at each fetch. A log holds (stamp, key, value)."""

    def __init__(self, logs, seed=0):
        self._logs, self._random, self._at = logs, random.Random(seed), dict.fromkeys(logs, 0)
        self.last_stable_offset = self.highwater = lambda place: len(logs[place])
        self.last_poll_timestamp = lambda place: 1000 * time.time()
        self.seek, self.assign = self._at.__setitem__, lambda places: None

    async def position(self, place):
        return self._at[place]

    async def getmany(self, *places, timeout_ms):
        fetched = {}
        for place in places:
            start = self._at[place]
            own = self._logs[place][start : start + self._random.randint(0, 60)]
            self._at[place] += len(own)
            fields = {"topic": place.topic, "partition": place.partition, "headers": ()}
            fetched[place] = [
                SimpleNamespace(offset=n, timestamp=stamp, key=key, value=value, **fields)
                for n, (stamp, key, value) in enumerate(own, start)
            ]
        return fetched


def logs_of(count, errors_by_number=(), seed=0):
    draw, logs = random.Random(seed), {place: [] for place in PLACES}
    for number in range(count):
        stamp = 10 * HALF_AN_HOUR + 3 * number + dict(errors_by_number).get(number, 0)
        logs[draw.choice(PLACES)].append((stamp, None, b"%d" % number))
    return logs


def feed_of(logs, starts, seed=0):
    def decode(value, *_, **__):
        return [Sample("a", 0.0, 0.0)]

    def route(_, record):
        return [Routed(PLACES[0], record.key, record.value)]

    return SourceFeed(Consumer(logs, seed), decode, route, starts)


async def merged(feeds, logs, between=None):
    merger, numbers = Merger(feeds, STARTS, hold_seconds=1e-4), []
    for _ in range(10_000):
        if between:
            await between()
        numbers += [int(record.value) for record in await merger.read()]
        if merger.reached == {place: len(log) for place, log in logs.items()}:
            return numbers
    raise AssertionError("the merge does not end")


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "wrong",
    [{}, {40: HALF_AN_HOUR}, {40: -HALF_AN_HOUR}, dict.fromkeys(range(40, 52), HALF_AN_HOUR)],
    ids=["none", "ahead", "behind", "a run ahead"],
)
def test_a_wrong_stamp_leaves_the_others_in_order(wrong, seed):
    logs = logs_of(4000, wrong, seed)
    numbers = asyncio.run(merged([feed_of(logs, STARTS, seed)], logs))
    assert sorted(numbers) == list(range(4000))
    assert [n for n in numbers if n not in wrong] == [n for n in range(4000) if n not in wrong]


class Helper:
    def __init__(self, logs, share, seed):
        self.parcels, self._logs, self._share, self._seed = [], logs, share, seed
        self.restart()

    def restart(self):
        self._feed, self._reached = feed_of(self._logs, self._share, self._seed), self._share

    async def send(self, session="now"):
        delivery = await self._feed.read(0)
        records = relay.parcel(session, self._reached, delivery, self._feed, room=900)
        self.parcels += [(0, *record) for record in records]
        self._reached = self._reached | delivery.positions


@pytest.mark.parametrize("seed", range(5))
def test_a_share_that_is_relayed_in_pieces_and_sent_twice_comes_once_and_in_order(seed):
    logs, (own, other), draw = (
        logs_of(2000, seed=seed),
        relay.shares(STARTS, 2),
        random.Random(seed),
    )
    helper, turns = Helper(logs, other, seed), iter(range(10**6))

    async def meanwhile():
        if (turn := next(turns)) == 0:
            await helper.send("an earlier session")
        if turn in (0, 7):
            del helper.parcels[len(helper.parcels) - 1 :]  # it has died within a parcel
            helper.restart()
        for _ in range(draw.randint(0, 2) or turn == 6):
            await helper.send()

    relayed = relay.RelayFeed(Consumer({RELAY: helper.parcels}, seed), RELAY, "now", other)
    numbers = asyncio.run(merged([feed_of(logs, own, seed), relayed], logs, meanwhile))
    assert numbers == list(range(2000))


def test_a_missing_parcel_is_noticed():
    helper = Helper(logs_of(2000), STARTS, 0)

    async def read():
        await helper.send("lost")
        await helper.send()
        relayed = relay.RelayFeed(Consumer({RELAY: helper.parcels}), RELAY, "now", STARTS)
        for _ in range(20):
            await relayed.read(0)

    with pytest.raises(errors.KafkaError, match="parcel is missing"):
        asyncio.run(read())


def test_fetches_shrink_when_a_link_slows_and_grow_when_it_recovers():
    size = FetchSize()

    def fetch(bytes_a_second, times):
        for _ in range(times):
            seconds = size.bytes / bytes_a_second
            size.timed_out() if seconds > 20 else size.answered(size.bytes, seconds)
        return size.bytes / bytes_a_second

    assert fetch(1e8, 3) > 0.3
    assert fetch(6e5, 4) <= 4
    assert fetch(1e8, 4) > 0.3
