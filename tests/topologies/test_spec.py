import pickle

import pytest

from epicycle.operators import Ebin
from epicycle.schemas.errors import EpicycleError
from epicycle.topologies import Pipeline, Topology, load_topology
from epicycle.topologies.spec.describe import as_mermaid, as_text
from epicycle.topologies.spec.document import preset_names
from epicycle.topologies.spec.topology import planned_steps
from tests.topologies.toys import Tally, fields, record

METHODS = ["astd", "ebin", "onlinesle", "robustperiod", "saxjs"]


@pytest.fixture
def write(tmp_path):
    def written(text, name="site.toml"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return written


def params(topology, source=None):
    return {step.name: step.params for step in planned_steps(topology, source)}


def test_there_is_a_preset_for_each_method_with_one_step_of_that_name():
    assert preset_names() == sorted([*METHODS, "photometry", "sensors", "transients"])
    assert all(list(params(load_topology(name))) == [name] for name in METHODS)


def test_a_name_and_extends_are_a_whole_topology(write):
    topology = load_topology(write('name = "roof"\nextends = "photometry"'))
    assert params(topology) == params(load_topology("photometry"))
    assert topology.sources["source"].topic == "roof.samples"
    assert sorted(topology.outputs.values()) == [
        f"roof.{output}" for output in ("alerts", "bins", "components", "dead-letters", "periods")
    ]


def test_files_extend_files_beside_them_and_settings_come_last(write):
    write('name = "base"\n[steps.ebin]\nmax_bins = 5\nhorizon = 100\n[steps.astd]', "base.toml")
    site = write(
        'name = "x"\nextends = "base.toml"\nsteps.ebin.horizon = 7\nsteps.astd.enabled = false'
    )
    topology = load_topology(site, {"ebin.initial_size": 4})
    assert params(topology) == {"ebin": {"max_bins": 5, "horizon": 7, "initial_size": 4}}
    assert params(topology.with_settings({"ebin.horizon": 9}))["ebin"]["horizon"] == 9
    assert params(pickle.loads(pickle.dumps(topology))) == params(topology)


def test_python_says_what_toml_says(write):
    toml = """
        name = "x"
        [steps.fine]
        operator = "ebin"
        max_bins = 5
        [outputs]
        periods = false
        notices.topic = "gcn"
    """
    python = Topology(
        "x",
        steps={"fine": {"operator": Ebin, "max_bins": 5}},
        outputs={"periods": False, "notices": {"topic": "gcn"}},
    )
    assert as_text(python) == as_text(load_topology(write(toml)))
    assert python.outputs["notices"] == "gcn" and "periods" not in python.outputs


def test_environment_variables(write, monkeypatch):
    monkeypatch.setenv("SITE", "kiso")
    path = write('name = "${SITE}"\n[steps.ebin]\nmax_bins = "${BINS:-12}"')
    topology = load_topology(path)
    assert (topology.name, params(topology)) == ("kiso", {"ebin": {"max_bins": 12}})


def test_each_source_has_its_own_steps_and_turns_durations_into_its_own_samples():
    topology = Topology(
        "x",
        source={"time_system": "MJD"},
        sources={"fast": {"cadence": "1s"}, "slow": {"cadence": "2min", "topic": "archive"}},
        steps={
            "late": {"operator": Tally, "input": "only_fast.trend"},
            "both": {"operator": Tally, "window": "2h"},
            "only_fast": {"operator": Tally, "input": "fast"},
        },
    )
    assert list(params(topology, "fast").items()) == [
        ("only_fast", {}),
        ("late", {}),
        ("both", {"window": 7200}),
    ]
    assert params(topology, "slow") == {"both": {"window": 60}}
    assert [source.topic for source in topology.sources.values()] == ["x.fast", "archive"]
    outputs = Pipeline(topology, "slow").process([record("a", 1, 1)])
    assert fields(outputs, "components", "step", "time_system") == [("both", "MJD")]
    with pytest.raises(EpicycleError, match="name one of fast, slow"):
        Pipeline(topology)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (
            "[steps.ebin]\n\nhorizn = 5",
            4,
            "steps.ebin.horizn: unknown setting; did you mean 'horizon'?",
        ),
        ("[steps.ebin]\nimput = 'source'", 3, "did you mean 'input'?"),
        ("[steps.ebin]\nvariant = 'liner'", 3, "did you mean 'linear'?"),
        ("[steps.ebin]\nmax_bins = 1", 3, "not 1"),
        ("[steps.ebin]\nhorizon = '2h'", 3, "set source.cadence"),
        ("[steps.ebin]\nhorizon = '2 weeks'", 3, "not a duration"),
        ("[steps.ebim]", 2, "did you mean 'ebin'?"),
        ("[steps.a]\noperator = 'nowhere:Thing'", 3, "No module named 'nowhere'"),
        ("[steps.a]\noperator = 'os:getcwd'", 3, "not a subclass"),
        (
            "[steps.astd]\n[steps.ebin]\ninput = 'astd.residuals'",
            4,
            "did you mean 'astd.residual'?",
        ),
        ("[steps.astd]\n[steps.ebin]\ninput = 'asdt.trend'", 4, "did you mean 'astd'?"),
        ("[steps.astd]\ninput = 'ebin.mean'\n[steps.ebin]\ninput = 'astd.trend'", 3, "circle"),
        ("[step.ebin]", 2, "did you mean 'steps'?"),
        ("[[steps]]\noperator = 'ebin'", 2, "must be a table"),
        ("steps = { ebin = { horizn = 5 } }", 2, "did you mean 'horizon'?"),
        ("extends = 'fotometry'", 2, "did you mean 'photometry'?"),
        ("extends = 'site.toml'", 2, "extends this file in turn"),
        ("[source]\nlatenes = 3", 3, "did you mean 'lateness'?"),
        ("[source]\nlateness = '3 days'", 3, "not a duration"),
        ("[source]\ntopic = 'a b'", 3, "letters, digits"),
        ("[source]\ntopic = '${EPICYCLE_NOT_SET}'", 3, "EPICYCLE_NOT_SET is not set"),
        ("[source]\nidle = 5\n[sources.a]", 3, "sources.a.idle"),
        ("[outputs]\nalert = false", 3, "did you mean 'alerts'?"),
        ("[steps.ebin]\n[outputs.bins]\ntopic = 'x.samples'", 4, "feed itself"),
        ("[steps.ebin]\nhorizon = = 3", 3, "not valid TOML"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_line(write, text, line, words):
    path = write(f"name = 'x'\n{text}")
    with pytest.raises(EpicycleError) as failure:
        load_topology(path)
    assert str(failure.value).startswith(f"{path}:{line}: ")
    assert words in str(failure.value) and "\n" not in str(failure.value)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"ebim.horizon": 5}, "--set ebim.horizon: .*did you mean 'ebin'"),
        ({"ebin.horizn": 5}, "--set: steps.ebin.horizn: .*did you mean 'horizon'"),
        ({"horizon": 5}, "write step.parameter"),
        ({"ebin.enabled": False}, "no step"),
    ],
)
def test_a_mistaken_setting(settings, words):
    with pytest.raises(EpicycleError, match=words):
        load_topology("ebin", settings)


def test_drawings():
    topology = Topology(
        "x", steps={"astd": {"publish": False}, "ebin": {"input": "astd.trend", "max_bins": 5}}
    )
    assert as_text(topology)[2:5] == [
        "x.samples",
        "`-- astd: Astd",
        "    `-- ebin: Ebin (max_bins = 5), reads astd.trend -> x.bins",
    ]
    assert as_mermaid(topology) == [
        "flowchart LR",
        '    topic_x_dsamples[("x.samples")] --> step_astd["astd"]',
        '    step_astd["astd"] -- "trend" --> step_ebin["ebin"]',
        '    step_ebin["ebin"] --> topic_x_dbins[("x.bins")]',
    ]


def test_a_source_may_be_named_source():
    topology = Topology("site", extends="ebin", sources={"source": {"topic": "readings"}})
    assert topology.sources["source"].topic == "readings"
