"""The protocols, their failures and their secrets, against a server on loopback."""

import asyncio
import os
import sys

import pytest

from epicycle.oncall.marks import Marks
from epicycle.oncall.notify.courier import Courier
from epicycle.oncall.notify.ledger import Ledger
from epicycle.oncall.notify.messages import inert
from epicycle.oncall.notify.metrics import Metrics
from epicycle.oncall.notify.notifier import receivers_of
from epicycle.oncall.notify.status import Status
from epicycle.schemas import EpicycleError
from epicycle.topologies import Topology, load_topology
from epicycle.topologies.core.pipeline import Pipeline, computation_digest
from epicycle.topologies.kafka.launcher.local_broker import free_port
from epicycle.topologies.spec.describe import as_text
from epicycle.topologies.spec.topology import destination_url, destinations, planned_steps
from tests.commands import epicycle
from tests.oncall.alerts import alert
from tests.oncall.receiving import SECRET, Hook

PAGE = "https://duty.example/live"


def roof(**table):
    return Topology("roof", extends="ebin", notify={"x": table})


def carry(topology, rounds):
    """Each round reads some alerts and makes one delivery. Returns the status after each."""
    receiver, destination = receivers_of(topology, PAGE)["x"], destinations(topology)["x"]
    ledger, status = Ledger(destination, Marks(None, topology), "UTC", print), Status()
    courier = Courier("x", destination, receiver, ledger, status, Metrics("roof", "x"))

    async def run():
        statuses = []
        for alerts in rounds:
            for each in alerts:
                ledger.take(each, 1000)
            await courier.deliver(ledger.due(1000), 60)
            statuses.append(status.model_copy())
        await receiver.close()
        return statuses

    return asyncio.run(run())


@pytest.mark.parametrize("protocol", ["webhook", "apprise"])
@pytest.mark.parametrize("status", [401, 404, 429, 503])
def test_a_destination_that_fails_every_message_loses_none(protocol, status, caplog):
    answers = iter([status] * 7)
    with Hook(lambda _: next(answers, 200)) as hook:
        url = hook.url if protocol == "webhook" else f"json://{hook.address}/{SECRET}"
        *_, down, up = carry(roof(**{protocol: url}), [[alert("a"), alert("b")], *[[]] * 7])
    assert f"it answered {status}" in down.cause and down.down_since
    assert (up.down_since, up.loss, len(hook.taken)) == (None, None, 2)
    assert SECRET not in caplog.text + down.model_dump_json()


@pytest.mark.parametrize(("status", "attempts"), [(400, 1), (500, 3 + 10)])
def test_a_message_that_alone_fails_is_given_up_aloud(status, attempts, caplog):
    tried = []

    def answer(body):
        tried.append(body["series"])
        return status if body["series"] == "poison" else 200

    with Hook(answer) as hook:
        rounds = [[alert("poison")], *([alert(f"s{n}")] for n in range(15))]
        last = carry(roof(webhook=hook.url), rounds)[-1]
    assert [body["series"] for body in hook.taken] == [f"s{n}" for n in range(15)]
    assert tried.count("poison") == attempts and last.down_since is None
    assert f"poison: too high (id-poison) was given up, as it answered {status}" in caplog.text
    assert last.loss.count == 1


def test_a_name_stays_text_and_an_alert_keeps_its_title():
    name = "<!channel> <b>@everyone</b> [x](http://a.b) *y* _z_ &lt;\r\nBcc: x"
    rounds = [[alert(name, id="a/1")], [alert(name, "update", id="a/1", cause="step")]]
    with Hook() as hook:
        carry(roof(apprise=f"json://{hook.address}"), rounds)
        carry(roof(webhook=hook.url), rounds[:1])
        carry(roof(alertmanager=hook.url), rounds[:1])
    opened, closed, posted, _, (fired,) = hook.taken
    assert (opened["type"], closed["type"]) == ("failure", "success")
    assert opened["title"] == closed["title"] and "step up" in closed["message"]
    text, link = opened["message"].splitlines()
    assert link == posted["notification"]["link"] == f"{PAGE}#alert=a%2F1"
    texts = [text, opened["title"], posted["notification"]["text"], fired["labels"]["series"]]
    for each in [*texts, fired["annotations"]["summary"], fired["annotations"]["description"]]:
        assert "everyone" in each
        assert not any(sign in each for sign in ("<", "@", "](", "://", "*", "_", "&lt", "\n"))
    assert posted.items() >= rounds[0][0].items()
    assert hook.headers[2]["Idempotency-Key"] == posted["notification"]["key"]
    usual = "cpu,host=a b/temp_2[3] (Süd) #4 & co: 5%"
    assert inert(usual) == usual


def test_the_test_command_tries_each_destination_and_shows_no_secret(tmp_path):
    with Hook() as hook, Hook(lambda _: 302) as moved:
        urls = {
            "chat": ("apprise", f"json://{hook.address}/{SECRET}"),
            "moved": ("webhook", moved.url),
            "gone": ("alertmanager", f"http://me:{SECRET}@127.0.0.1:{free_port()}"),
            "mute": ("apprise", f"json://127.0.0.1:{free_port()}/{SECRET}"),
        }
        tables = [f'[notify.{name}]\n{key} = "${{{name}}}"\n' for name, (key, _) in urls.items()]
        (tmp_path / "t.toml").write_text('name = "t"\nextends = "ebin"\n' + "".join(tables))
        environment = os.environ | {name: url for name, (_, url) in urls.items()}
        done = epicycle("notify", tmp_path / "t.toml", "--test", env=environment, status=1)
    assert (done.stdout + done.stderr).splitlines() == [
        "chat: delivered",
        "moved: not delivered: it answered 302 Found",
        "gone: not delivered: connection refused",
        "mute: not delivered: Apprise could not reach the service, or could not log in",
    ]
    assert "Nothing is wrong" in hook.taken[0]["message"]


def test_only_the_notifier_needs_the_secrets(tmp_path, monkeypatch):
    tables = f'[notify.x]\nwebhook = "${{HOOK}}"\n[notify.y]\napprise = "json://a/{SECRET}"'
    (tmp_path / "t.toml").write_text(f'name = "t"\nextends = "ebin"\n{tables}')
    topology, plain = load_topology(tmp_path / "t.toml"), load_topology("ebin")
    assert computation_digest(Pipeline(topology)) == computation_digest(Pipeline(plain))
    assert "notify y: apprise" in as_text(topology)
    assert SECRET not in f"{as_text(topology)} {destinations(topology)}"
    with pytest.raises(EpicycleError, match=r"t.toml:4: notify.x.webhook: .* HOOK is not set"):
        receivers_of(topology, PAGE)
    (tmp_path / "hook").write_text("http://a/$b\n")
    monkeypatch.setenv("HOOK_FILE", str(tmp_path / "hook"))
    assert destination_url(topology, "x") == "http://a/$b"
    monkeypatch.setitem(sys.modules, "apprise", None)
    with pytest.raises(EpicycleError, match=r"notify.y.apprise: .* needs the 'apprise' extra"):
        receivers_of(topology, PAGE)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "exactly one of webhook"),
        ({"webhook": SECRET, "apprise": SECRET}, "exactly one of webhook"),
        ({"webhook": [SECRET]}, "must be text"),
        ({"webhok": SECRET}, "did you mean 'webhook'"),
        ({"webhook": f"ftp://a/{SECRET}"}, "begins with http"),
        ({"webhook": f"http://a:{SECRET}"}, "begins with http"),
        ({"apprise": f"nowhere://{SECRET}"}, "Apprise cannot use this URL"),
        ({"webhook": SECRET, "kinds": ["flair"]}, "did you mean 'flare'"),
        ({"webhook": SECRET, "linger": "1s"}, "only an alertmanager takes linger"),
        ({"alertmanager": SECRET, "labels": {"series": "a"}}, "sets this label itself"),
    ],
)
def test_a_mistake_in_a_destination_is_named_without_its_url(table, message):
    with pytest.raises(EpicycleError, match=f"notify.x.*{message}") as raised:
        receivers_of(roof(**table), PAGE)
    assert SECRET not in str(raised.value)


def test_a_step_may_still_be_called_notify():
    topology = Topology("roof", steps={"notify": {"operator": "ebin"}})
    assert planned_steps(topology.with_settings({"notify.horizon": 77}))[0].params["horizon"] == 77
