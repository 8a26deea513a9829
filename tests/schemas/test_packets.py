"""Survey packets: signs, cutouts, and schemas from a registry."""

import json
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest

from epicycle.schemas import EpicycleError, avro
from epicycle.schemas.errors import RecordError
from epicycle.schemas.registry import RegistryUnavailable, shared_registry
from epicycle.schemas.schema_wait import SchemaAwaited
from epicycle.schemas.source import Source
from epicycle.topologies import Topology
from tests.packets import later_rubin, real_rubin, rubin_schema, ztf
from tests.registry import Registry, framed
from tests.shared_data import data_path

NUMBERS = [{"name": name, "type": "double"} for name in ("time", "value")]
SAMPLE = {"type": "record", "name": "S", "fields": [{"name": "series", "type": "string"}, *NUMBERS]}
RECORD = {"series": "a", "time": 1, "value": 2}
LIST = {"time": "t", "value": "v"}


@pytest.fixture
def registry(monkeypatch):
    monkeypatch.setenv("EPICYCLE_SOURCE_REGISTRY_USERNAME", "night")
    monkeypatch.setenv("EPICYCLE_SOURCE_REGISTRY_PASSWORD", "owl")
    shared_registry.cache_clear()
    with Registry("night:owl") as running:
        running.add(7, SAMPLE)
        running.decoder = Source(format="confluent", registry=running.url).decoder
        yield running


def decoded(record, **fields):
    return Source(fields=fields).decoder()(json.dumps(record).encode())


@pytest.mark.parametrize(
    ("flag", "sign"), [("t", 1), ("1", 1), (True, 1), ("f", -1), ("0", -1), (False, -1), (0, -1)]
)
def test_a_magnitude_and_its_sign_become_a_flux(flag, sign):
    record = RECORD | {"value": 18.9, "e": 0.1, "up": flag}
    (sample,) = decoded(record, error="e", sign="up", zero_point=23.9)
    assert (sample.value, sample.error) == pytest.approx((100 * sign, 9.21034))


def test_an_unknown_sign_or_a_fill_value_is_missing():
    record = {"series": "a", "time": [1, 2, 3], "value": [20, -999, 20], "up": [None, "t", "f"]}
    (chunk,) = decoded(record, sign="up", zero_point=20)
    np.testing.assert_array_equal(chunk.values, [np.nan, np.nan, -1])
    with pytest.raises(RecordError, match="one flag, or one for each"):
        decoded(record | {"up": ["t", "f"]}, sign="up")


def test_a_negative_ztf_difference_is_never_taken_for_a_magnitude():
    fields = {"series": "objectId", "time": "candidate.jd", "value": "candidate.magpsf"}
    decode = Source(format="avro", magnitudes=True, fields=fields).decoder()
    assert decode(ztf("formats/ZTF19acihgng.avro")[0])[0].value == pytest.approx(18.63234)
    with pytest.raises(RecordError, match='set fields.sign = "candidate.isdiffpos"'):
        decode(ztf("packets/ztf_4.02.avro")[0])


def test_cutouts_are_stepped_over_but_must_be_whole():
    (record,) = avro.parser(None, paths=("candidate.jd",))(ztf("packets/ztf_4.02.avro")[0])
    assert "candidate" in record and not any(name.startswith("cutout") for name in record)
    schema, packet = avro.Schema(rubin_schema(900)), later_rubin(0, cutoutScience=bytes(10**6))[5:]
    schema.read(real_rubin()[5:], 1, ("diaSource.psfFlux",))  # which plans its steps, once
    tracemalloc.start()
    schema.read(packet, 1, ("diaSource.psfFlux",))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 10**5
    parse = avro.parser(str(data_path("packets/rubin_900.avsc")), paths=("diaSource.psfFlux",))
    for broken in (real_rubin()[:-1], real_rubin()[:5000], real_rubin() + b"x"):
        with pytest.raises(RecordError):
            parse(broken)


def test_bare_avro_is_read_with_a_schema_file():
    fields = {"series": "diaObject.diaObjectId", "time": "diaSource.midpointMjdTai"}
    source = {"format": "avro", "schema_file": str(data_path("packets/rubin_900.avsc"))}
    decode = Source(**source, fields=fields | {"value": "diaSource.psfFlux"}).decoder()
    assert decode(real_rubin()[5:])[0].value == pytest.approx(-1230.2758)
    with pytest.raises(RecordError):
        decode(real_rubin()[5:-1])


def test_each_schema_is_fetched_once_and_outlasts_the_registry(registry):
    registry.add(8, swapped := SAMPLE | {"fields": SAMPLE["fields"][::-1]})
    records = [framed(7, SAMPLE, RECORD), framed(8, swapped, RECORD)] * 2
    assert [registry.decoder()(record)[0].value for record in records] == [2] * 4
    registry.status = 503
    assert registry.decoder()(records[0])[0].value == 2
    assert registry.asked == ["/schemas/ids/7", "/schemas/ids/8"]


def test_a_schema_that_refers_to_another(registry):
    outer = {"type": "record", "name": "Outer", "fields": [{"name": "in", "type": "S"}]}
    registry.add(9, outer, references=[{"name": "S", "subject": "a/b", "version": 2}])
    registry.entries["/subjects/a%2Fb/versions/2"] = {"schema": json.dumps(SAMPLE)}
    fields = {name: f"in.{name}" for name in RECORD}
    decode = Source(format="confluent", registry=registry.url, fields=fields).decoder()
    assert decode(framed(9, SAMPLE, RECORD))[0].value == 2


@pytest.mark.parametrize("status", [500, 503, 429, 404, 200, "hang up"])
def test_a_registry_that_fails_is_not_the_records_fault(registry, status):
    decode, registry.status = registry.decoder(), status
    with pytest.raises(RegistryUnavailable, match="is not available"):
        decode(framed(7, SAMPLE, RECORD))
    registry.status = None
    assert decode(framed(7, SAMPLE, RECORD))[0].value == 2


def test_records_that_the_registry_cannot_help_and_a_wrong_login(registry, monkeypatch):
    registry.add(5, {}, schemaType="PROTOBUF")
    for number, problem in ((6, "has no schema 6"), (5, "is PROTOBUF")):
        with pytest.raises(RecordError, match=problem):
            registry.decoder()(framed(number, SAMPLE, RECORD))
    monkeypatch.setenv("EPICYCLE_SOURCE_REGISTRY_PASSWORD", "wrong-secret")
    with pytest.raises(EpicycleError, match="check EPICYCLE_SOURCE_REGISTRY_USERNAME") as caught:
        registry.decoder()(framed(7, SAMPLE, RECORD))
    assert type(caught.value) is EpicycleError and "wrong-secret" not in str(caught.value)


@pytest.fixture
def clock(monkeypatch):
    """The seconds that the registry's client believes in."""
    clock = SimpleNamespace(now=0.0, sleep=lambda _: None)
    clock.monotonic = lambda: clock.now
    for module in ("registry", "schema_wait"):
        monkeypatch.setattr(f"epicycle.schemas.{module}.time", clock)
    return clock


def outcome(registry, clock, number, seconds):
    clock.now = seconds
    try:
        return registry.decoder(waits=True)(framed(number, SAMPLE, RECORD))[0].value
    except SchemaAwaited as error:
        assert f"no schema {number} (source.schema_wait gives it 5 min)" in str(error)
        return "waits"
    except RecordError:
        return "dead"


def test_a_record_waits_while_the_registry_is_filled_anew(registry, clock):
    assert [outcome(registry, clock, 8, seconds) for seconds in (0, 1, 290)] == ["waits"] * 3
    registry.add(8, SAMPLE)
    assert outcome(registry, clock, 8, 295) == 2


def test_junk_is_waited_for_once_and_does_not_hide_a_registry_that_is_emptied(registry, clock):
    assert outcome(registry, clock, 7, 0) == 2
    assert [outcome(registry, clock, 100, seconds) for seconds in (0, 301)] == ["waits", "dead"]
    assert {outcome(registry, clock, 100 + n, 1000 * n) for n in range(1, 10)} == {"dead"}
    registry.entries.clear()
    assert outcome(registry, clock, 8, 9100) == "waits"
    registry.add(7, SAMPLE)  # 8 is still to come
    assert outcome(registry, clock, 8, 9200) == "waits"
    registry.add(8, SAMPLE)
    assert outcome(registry, clock, 8, 9300) == 2
    assert outcome(registry, clock, 200, 20_000) == "waits"  # the junk had ended


def test_a_schema_that_is_gone_for_good_does_not_make_all_junk_wait(registry, clock):
    assert outcome(registry, clock, 7, 0) == 2
    registry.entries.clear()
    asked = [(100, 0), (100, 301), (101, 302)]
    assert [outcome(registry, clock, *each) for each in asked] == ["waits", "dead", "dead"]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"format": "confluent"}, "either a schema_file or a registry"),
        ({"registry": "http://127.0.0.1"}, "either a schema_file or a registry"),
        ({"format": "confluent", "registry": "file:///a"}, "begins with https://"),
        ({"format": "confluent", "registry": "http://me:secret@127.0.0.1"}, "in the environment"),
        ({"broker": "me:secret@127.0.0.1"}, "in the environment"),
        ({"start": "yesterday"}, "source.start: 'yesterday' is unknown; write oldest, end"),
        ({"magnitudes": True, "fields": {"upper_limit": "m"}}, "upper limits .* are fluxes"),
        ({"fields": {"where": {"a": {"at_leest": 1}}}}, "where.a: .* did you mean 'at_least'"),
        ({"fields": {"where": {"a": {"at_least": "x"}}}}, "at_least must be a number"),
        ({"fields": {"where": {"a": {"at_least": 2, "at_most": 1}}}}, "room between them"),
        ({"fields": {"where": {"a": 0.5}}}, "write { at_least = 0.5 }"),
        ({"fields": {"more_history": {"f": {"time": "t"}}}}, "more_history.f.value: must be given"),
        ({"fields": {"more_history": {"f": LIST | {"eror": "e"}}}}, "f.eror: .* mean 'error'"),
        ({"fields": {"more_history": {"f": LIST}, "band": "b"}}, "f.band go together"),
        ({"fields": {"more_history": {"f": LIST | {"zero_point": "z"}}}}, "needs zero_point"),
        ({"group": "mine"}, "group goes with broker"),
        ({"magnitudes": True, "fields": {"sign": "s"}}, "a magnitude has no sign"),
        ({"magnitudes": True, "fields": {"zero_point": 1}}, "remove magnitudes"),
    ],
)
def test_settings_that_do_not_fit(source, message):
    with pytest.raises(EpicycleError, match=message) as caught:
        Topology("t", extends="ebin", source=source)
    assert "secret" not in str(caught.value)
