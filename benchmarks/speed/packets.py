"""Real supernovae in ZTF's and Rubin's real packets, through the example topologies to notices."""

import io
import statistics
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice, product, zip_longest

import fastavro

from benchmarks.kafka import cpu_seconds, rigs
from benchmarks.timing import microseconds
from epicycle.schemas.messages import Chunk
from epicycle.topologies import Pipeline, Topology
from tests.kafka.rig import Rig, until
from tests.packets import RUBIN_OBJECT, SUPERNOVA, Visit, as_rubin, as_ztf, rubin_schema, supernovae
from tests.registry import Registry
from tests.shared_data import CHECKOUT

_TARGET = 1000  # packets a second
_PACKETS, _MOST_PACKETS = 1000, 100  # in a round, and of one supernova
_ROUNDS, _BATCH = 5, 64


def _ztf_name(number: int) -> bytes:
    return b"ZTF%09d" % number if number else SUPERNOVA.encode()


def _rubin_name(number: int) -> bytes:
    fastavro.schemaless_writer(stream := io.BytesIO(), "long", RUBIN_OBJECT + number)
    return stream.getvalue()


_SURVEYS = {"ZTF": (as_ztf, _ztf_name), "Rubin": (as_rubin, _rubin_name)}


def _nightly(visits: list[Visit]) -> list[Visit]:
    """At most one a night in each band, as the public surveys observe."""
    return sorted({(int(visit.mjd), visit.band): visit for visit in visits}.values())


_CADENCES = {"one a night in each band": _nightly, "all": list}


def _streams(packets_of: Callable, name: Callable, cadence: Callable) -> list[list[bytes]]:
    """For each round new objects, which take turns. Renaming is far quicker than encoding."""
    own: list[list[bytes]] = []
    for visits in supernovae().values():
        room = min(_PACKETS - sum(map(len, own)), _MOST_PACKETS)
        own.append(list(islice(packets_of(cadence(visits)), room)))
    turns = [(n, packet) for turn in zip_longest(*own) for n, packet in enumerate(turn) if packet]
    firsts = range(1, (1 + _ROUNDS) * len(own), len(own))
    return [[packet.replace(name(0), name(first + n)) for n, packet in turns] for first in firsts]


def _in_process(topology: Topology, packets: list[bytes]) -> int:
    pipeline, notices = Pipeline(topology), 0
    for start in range(0, len(packets), _BATCH):
        outputs = pipeline.process(packets[start : start + _BATCH])
        assert not outputs.records["dead-letters"]
        notices += len(outputs.records["notices"])
    assert notices
    return len(packets)


def _in_worker(rig: Rig, packets: list[bytes]) -> float:
    """CPU microseconds a packet. A backlog keeps the worker busy, as a trickle would not."""
    topic = str(rig.topology.sources["source"].topic)
    rig.create_topic(topic, 1)
    rig.produce(topic, [(0, None, packet) for packet in packets])
    worker = rig.worker()
    until(lambda: "working on" in worker.log, "the worker to begin")
    before = cpu_seconds(worker)
    rig.drain()
    spent = cpu_seconds(worker) - before
    assert rig.output("notices") and not rig.output("dead-letters")
    return 1e6 * spent / len(packets)


def _rate(cost: float) -> str:
    return f"{round(1e6 / cost, -1):,.0f}" + f" (short of {_TARGET:,})" * (1e6 / cost < _TARGET)


def _figures(rig: Rig, streams: list[list[bytes]]) -> str:
    core = [microseconds(partial(_in_process, rig.topology, own)) for own in streams]
    whole = _in_worker(rig, [packet for own in streams for packet in own])
    firsts = [found[0] for found in map(rig.topology.sources["source"].decoder(), streams[0])]
    visits = statistics.fmean(len(each.times) if isinstance(each, Chunk) else 0 for each in firsts)
    size = statistics.fmean(map(len, streams[0])) / 1000
    warm = statistics.median(core[1:])  # the first round loads the code
    return f"{visits:.0f} | {size:.0f} KB | {_rate(warm)} | {_rate(whole)}"


def report() -> Iterator[str]:
    yield "| Survey | Visits kept | Visits in a history | A packet | Core | Whole worker |"
    yield "|---|---|---|---|---|---|"
    with Registry() as registry, rigs() as make:
        registry.add(900, rubin_schema(900))
        for (survey, form), (kept, cadence) in product(_SURVEYS.items(), _CADENCES.items()):
            with make() as rig:
                source = f'[source]\ntopic = "{rig.name}.packets"\n'
                source += f'registry = "{registry.url}"\n' * (survey == "Rubin")
                rig.configure(source, CHECKOUT / "examples" / f"{survey.lower()}.toml")
                yield f"| {survey} | {kept} | {_figures(rig, _streams(*form, cadence))} |"
