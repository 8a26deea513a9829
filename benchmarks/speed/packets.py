"""Real supernovae in ZTF's and Rubin's real packets, through the example topologies to notices."""

import io
import statistics
from collections.abc import Callable, Iterator
from itertools import islice, zip_longest

import fastavro

from benchmarks.kafka import cpu_seconds, rigs
from benchmarks.timing import microseconds
from epicycle.schemas.messages import Chunk
from epicycle.topologies import Pipeline, Topology
from tests.kafka.rig import Rig
from tests.packets import RUBIN_OBJECT, SUPERNOVA, as_rubin, as_ztf, rubin_schema, supernovae
from tests.registry import Registry
from tests.shared_data import CHECKOUT

_TARGET = 1000  # packets a second
_SUPERNOVAE, _MOST_PACKETS = 20, 100  # of each; a few were observed hundreds of times a night
_ROUNDS, _BATCH = 5, 64


def _ztf_name(number: int) -> bytes:
    return b"ZTF%09d" % number if number else SUPERNOVA.encode()


def _rubin_name(number: int) -> bytes:
    fastavro.schemaless_writer(stream := io.BytesIO(), "long", RUBIN_OBJECT + number)
    return stream.getvalue()


_SURVEYS = {"ZTF": (as_ztf, _ztf_name), "Rubin": (as_rubin, _rubin_name)}


def _streams(packets_of: Callable, name: Callable[[int], bytes]) -> list[list[bytes]]:
    """For each round new objects, which take turns. Renaming is far quicker than encoding."""
    curves = list(supernovae().values())[:_SUPERNOVAE]
    own = [list(islice(packets_of(visits), _MOST_PACKETS)) for visits in curves]
    turns = [(n, packet) for turn in zip_longest(*own) for n, packet in enumerate(turn) if packet]
    firsts = range(1, (1 + _ROUNDS) * _SUPERNOVAE, _SUPERNOVAE)
    return [[packet.replace(name(0), name(first + n)) for n, packet in turns] for first in firsts]


def _in_process(topology: Topology, packets: list[bytes]) -> int:
    pipeline, notices = Pipeline(topology), 0
    for start in range(0, len(packets), _BATCH):
        outputs = pipeline.process(packets[start : start + _BATCH])
        assert not outputs.records["dead-letters"]
        notices += len(outputs.records["notices"])
    assert notices
    return len(packets)


def _in_worker(rig: Rig, streams: list[list[bytes]]) -> list[float]:
    topic = str(rig.topology.sources["source"].topic)
    rig.create_topic(topic, 1)
    worker, costs = rig.worker().ready(), []
    for packets in streams:
        before = cpu_seconds(worker)
        rig.produce(topic, [(0, None, packet) for packet in packets])
        rig.drain()
        costs.append(1e6 * (cpu_seconds(worker) - before) / len(packets))
    assert rig.output("notices") and not rig.output("dead-letters")
    return costs


def _rate(costs: list[float]) -> str:
    rate = 1e6 / statistics.median(costs[1:])  # the first round loads the code
    return f"{round(rate, -1):,.0f}" + ", which is short" * (rate < _TARGET)


def report() -> Iterator[str]:
    yield "| Survey | A packet | Visits in its history | Packets a second: core | Whole worker |"
    yield "|---|---|---|---|---|"
    with Registry() as registry, rigs() as make:
        registry.add(900, rubin_schema(900))
        for survey, form in _SURVEYS.items():
            streams = _streams(*form)
            with make() as rig:
                source = f'[source]\ntopic = "{rig.name}.packets"\n'
                source += f'registry = "{registry.url}"\n' * (survey == "Rubin")
                rig.configure(source, CHECKOUT / "examples" / f"{survey.lower()}.toml")
                core = [microseconds(lambda s=s: _in_process(rig.topology, s)) for s in streams]
                whole = _in_worker(rig, streams)
            firsts = [
                found[0] for found in map(rig.topology.sources["source"].decoder(), streams[0])
            ]
            visits = statistics.fmean(len(f.times) if isinstance(f, Chunk) else 0 for f in firsts)
            size = statistics.fmean(map(len, streams[0])) / 1000
            yield f"| {survey} | {size:.0f} KB | {visits:.0f} | {_rate(core)} | {_rate(whole)} |"
