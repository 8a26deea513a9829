"""Logins over TLS, against a broker that demands them."""

import base64
import json
import time

import pytest

from tests.kafka.managed import PASSWORD, SESSION_MS
from tests.kafka.rig import Rig, night

pytestmark = pytest.mark.kafka


@pytest.fixture
def rig(managed, tmp_path):
    broker, address, certificate = managed.broker, managed.address, managed.certificate
    (tmp_path / "password").write_text(f"{PASSWORD}\n")
    with Rig(broker.address, tmp_path, extends="astd") as rig:
        rig.environment |= {
            "EPICYCLE_BROKER": address,
            "EPICYCLE_TLS_CA": str(certificate),
            "EPICYCLE_SASL_MECHANISM": "SCRAM-SHA-512",
            "EPICYCLE_SASL_USERNAME": "night",
            "EPICYCLE_SASL_PASSWORD_FILE": str(tmp_path / "password"),
        }
        yield rig


def unsigned_token(seconds_left=3600):
    expiry = int(time.time()) + seconds_left
    claims = {"sub": "night", "iat": expiry - 7200, "exp": expiry}
    parts = (json.dumps(part).encode() for part in ({"alg": "none"}, claims))
    return "".join(base64.urlsafe_b64encode(part).decode().rstrip("=") + "." for part in parts)


def test_every_command_logs_in_with_scram(rig, tmp_path):
    (tmp_path / "star.txt").write_text("1\n2\n3\n")
    rig.command("publish", tmp_path / "star.txt")
    worker = rig.worker("--verbose").ready()
    rig.drain()
    assert "star" in rig.command("tail", "components", "--no-follow").stdout
    rig.command("replay", "--to-topics", f"{rig.name}-again")
    assert worker.stop() == 0
    assert PASSWORD not in worker.log


@pytest.mark.parametrize("mechanism", ["PLAIN", "OAUTHBEARER"])
def test_the_other_mechanisms(rig, mechanism):
    rig.environment |= {
        "EPICYCLE_SASL_MECHANISM": mechanism,
        "EPICYCLE_SASL_TOKEN": unsigned_token(),
        "EPICYCLE_SASL_EXTENSIONS": "logicalCluster=lkc-1, identityPoolId=pool-2",
    }
    rig.send(night(0, 5))
    rig.worker().ready()
    assert rig.assert_equals_replay() == 20


def test_an_expired_token_is_a_refused_login(rig):
    token = unsigned_token(-600)
    rig.environment |= {"EPICYCLE_SASL_MECHANISM": "OAUTHBEARER", "EPICYCLE_SASL_TOKEN": token}
    for line in (rig.refusal(), rig.command("tail", "components", status=1).stderr):
        assert "refused the login" in line and "has not expired" in line and token not in line
    rig.environment["EPICYCLE_SASL_EXTENSIONS"] = "lkc-1"
    assert "KEY=VALUE" in rig.refusal()


def test_a_worker_does_not_notice_that_the_broker_ends_its_sessions(rig, managed):
    rig.environment |= managed.login("night")
    rig.environment |= {"EPICYCLE_BROKER": managed.address_without_tls, "EPICYCLE_TLS": "false"}
    worker = rig.worker().ready()
    with rig.under_load(night(), per_second=100):
        time.sleep(5 * SESSION_MS / 1000)
    rig.assert_equals_replay()
    assert worker.metric("epicycle_restore_seconds_count") == 2
    assert "warning" not in worker.log


def test_a_wrong_password_or_an_unknown_certificate(rig, tmp_path):
    (tmp_path / "password").write_text("wrong-secret")
    for line in (rig.refusal(), rig.command("tail", "components", status=1).stderr):
        assert "refused the login" in line
        assert "wrong-secret" not in line
    del rig.environment["EPICYCLE_TLS_CA"]
    assert "EPICYCLE_TLS_CA" in rig.command("tail", "components", status=1).stderr
