"""Someone else's cluster: logins over TLS, ACLs, and a policy on the settings of topics."""

import asyncio
import shlex
import subprocess
from pathlib import Path

from aiokafka.protocol.admin import CreateAclsRequest

from epicycle.topologies.kafka.connection import Connection
from epicycle.topologies.kafka.launcher.local_broker import free_port, kafka_libraries
from tests.kafka.brokers import local_broker
from tests.kafka.slow_link import SlowLink

PASSWORD = "correct-horse-battery"
SESSION_MS = 700  # of a PLAIN login without TLS
_LOGIN = "org.apache.kafka.common.security"
_RESOURCES = {"--topic": 2, "--group": 3, "--transactional-id": 5}
_OPERATIONS = {"Read": 3, "Write": 4, "Create": 5, "DescribeConfigs": 10}
_LITERAL, _PREFIXED, _ALLOW = 3, 4, 3


class Managed:
    """`night` may do anything, and so may whoever uses `broker.address`. `guest` needs ACLs."""

    def __init__(self, folder):
        self.address, self.certificate = f"127.0.0.1:{free_port()}", folder / "ca.pem"
        self.address_without_tls = f"127.0.0.1:{free_port()}"  # as Rubin's listener is
        self.slow_link = SlowLink(free_port(), free_port())
        logins = f"SASL_SSL://{self.address} SASL_PLAINTEXT://{self.address_without_tls}"
        port = free_port()
        settings = {
            "listeners": f"{logins} FAR://{self.slow_link.target}",
            "advertised.listeners": f"PLAINTEXT://127.0.0.1:{port},{logins.replace(' ', ',')},"
            f"FAR://{self.slow_link.address}",
            "listener.name.sasl_plaintext.plain.connections.max.reauth.ms": str(SESSION_MS),
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,"
            "SASL_SSL:SASL_SSL,SASL_PLAINTEXT:SASL_PLAINTEXT,FAR:PLAINTEXT",
            "sasl.enabled.mechanisms": "SCRAM-SHA-512,PLAIN,OAUTHBEARER",
            "ssl.keystore.location": str(folder / "broker.p12"),
            "ssl.keystore.password": "throwaway",
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS;User:night",
            "create.topic.policy.class.name": "Strict",
            "auto.create.topics.enable": "true",
            "transaction.max.timeout.ms": "40000",
        }
        users = f'user_night="{PASSWORD}" user_guest="{PASSWORD}"'
        for mechanism, module in {
            "scram-sha-512": "scram.ScramLoginModule required",
            "plain": f"plain.PlainLoginModule required {users}",
            "oauthbearer": "oauthbearer.OAuthBearerLoginModule required "
            'unsecuredLoginStringClaim_sub="broker"',
        }.items():
            for listener in ("sasl_ssl", "sasl_plaintext"):
                setting = f"listener.name.{listener}.{mechanism}.sasl.jaas.config"
                settings[setting] = f"{_LOGIN}.{module};"
        self.broker = local_broker(
            folder,
            port=port,
            settings=settings,
            format_options=[f"--add-scram=SCRAM-SHA-512=[name=night,password={PASSWORD}]"],
            class_path=folder,
        )
        store = ["-keystore", folder / "broker.p12", "-storepass", "throwaway", "-alias", "broker"]
        subject = ["-keyalg", "EC", "-dname", "CN=broker", "-ext", "san=ip:127.0.0.1"]
        subprocess.run(["keytool", "-genkeypair", *subject, *store], check=True)
        export = ["keytool", "-exportcert", "-rfc", "-file", self.certificate, *store]
        subprocess.run(export, check=True)
        (clients,) = kafka_libraries().glob("kafka-clients-*.jar")
        javac = ["java", "-XX:TieredStopAtLevel=1", "-m", "jdk.compiler/com.sun.tools.javac.Main"]
        policy = Path(__file__).with_name("Strict.java")
        subprocess.run([*javac, "-cp", clients, "-d", folder, policy], check=True)

    def login(self, user, prefix="EPICYCLE_"):
        variables = {"TLS_CA": str(self.certificate), "SASL_MECHANISM": "PLAIN"}
        variables |= {"SASL_USERNAME": user, "SASL_PASSWORD": PASSWORD}
        return {prefix + name: value for name, value in variables.items()}

    def grant(self, options):
        """Do for `guest` what `kafka-acls.sh --add` does with these options."""
        words = shlex.split(options)
        pairs = list(zip(words, words[1:], strict=False))
        ((kind, name),) = [pair for pair in pairs if pair[0] in _RESOURCES]
        pattern = _PREFIXED if ("--resource-pattern-type", "prefixed") in pairs else _LITERAL
        operations = [_OPERATIONS[value] for option, value in pairs if option == "--operation"]

        async def create():
            async with Connection.from_environment(self.broker.address).admin() as admin:
                for operation in operations:
                    acl = _RESOURCES[kind], name, pattern, "User:guest", "*", operation, _ALLOW
                    answer = await admin._send_request(CreateAclsRequest(*acl))
                    assert answer.creation_responses[0][0] == 0, answer

        asyncio.run(create())
