import jsonschema
import orjson
import pytest

from epicycle.backtest import run_curves, simulate_night
from epicycle.schemas import json_schema, wire
from epicycle.schemas.files.sending import as_messages
from epicycle.topologies import Pipeline, Topology

STARS = simulate_night(stars=8, frames=1000).curves
STEPS = {"onlinesle": {}, "saxjs": {}, "robustperiod": {}}
TOPOLOGY = Topology("all", extends="photometry", steps=STEPS, outputs={"notices": True})


def validate(name, records):
    schema = json_schema(name)
    validator = jsonschema.Draft202012Validator(schema | {"additionalProperties": False})
    validator.check_schema(schema)
    assert records
    for record in records[:: 1 + len(records) // 200]:
        validator.validate(record)
        lacking = {key: value for key, value in record.items() if key != "series"}
        assert not validator.is_valid(lacking)


@pytest.mark.parametrize("shape", ["sample", "chunk", "frame"])
def test_real_input_and_output_keep_to_the_published_schemas(shape):
    sent = [orjson.loads(wire.encode(each.message)) for each in as_messages(STARS, f"{shape}s")]
    validate(shape, [record for record in sent if "end" not in record])
    validate("end", [record for record in sent if "end" in record])
    outputs = run_curves(TOPOLOGY, STARS, f"{shape}s")
    for output in ("bins", "components", "periods", "alerts", "notices"):
        validate(output, outputs.decoded(output))
    metas = [alert.get("meta", {}) for alert in outputs.decoded("alerts")]
    assert any(meta.keys() == {"ra", "dec", "alert_tense"} for meta in metas)


def test_dead_letters_keep_to_theirs():
    sample = b'{"series": "a", "time": 1, "value": 1}'
    outputs = Pipeline(TOPOLOGY).process([b"\xff", b"{}", sample, sample])
    validate("dead-letters", outputs.decoded("dead-letters"))
