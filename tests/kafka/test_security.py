"""TLS, client certificates, SASL and ACLs, against a broker with a listener for each."""

import asyncio
import re
import subprocess
from pathlib import Path

import pytest
import trustme
from kafka.admin import (
    ACL,
    ACLFilter,
    ACLOperation,
    ACLPermissionType,
    ACLResourcePatternType,
    ResourcePattern,
    ResourcePatternFilter,
    ResourceType,
)

from barrierwatch.connectors.kafka.cluster import AccessDenied, Cluster, Login, Retrier
from barrierwatch.connectors.kafka.topics import WorkerGroup
from tests.kafka.brokers import FromJars, running
from tests.kafka.workers import Fleet, lines
from tests.plant import MODEL, alarm, status
from tests.services import eventually, free_port

# It needs one more topic, and so every ACL.
POOLED = MODEL.replace("learning: {", "learning: {pool: true, methods: [adaptive], ")
PASSWORD = "s3cret-for-the-test"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("keys"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    trustme.CA().cert_pem.write_to_path(folder / "other-ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "b.pem")
    client = authority.issue_cert("client.example")
    client.cert_chain_pems[0].write_to_path(folder / "client.pem")
    client.private_key_pem.write_to_path(folder / "client.key")
    export = ["openssl", "pkcs12", "-export", "-in", "b.pem", "-out", "b.p12"]
    subprocess.run([*export, "-passout", f"pass:{PASSWORD}"], cwd=folder, check=True)
    (folder / "password").write_text(PASSWORD + "\n")
    return folder


@pytest.fixture(scope="module")
def broker(tmp_path_factory, keys):
    broker = FromJars(tmp_path_factory.mktemp("kafka"))
    broker.ports = {"SSL": free_port(), "SASL_SSL": free_port(), "SASL_PLAINTEXT": free_port()}
    broker.ports["ASTRAY"], broker.nowhere = free_port(), f"127.0.0.1:{free_port()}"
    ports = broker.ports | {"PLAINTEXT": broker.port, "CONTROLLER": broker.controller_port}
    users = " ".join(f'user_{name}="{PASSWORD}"' for name in ("plant", "limited"))
    plain = f"org.apache.kafka.common.security.plain.PlainLoginModule required {users};"
    listeners = {name: f"127.0.0.1:{port}" for name, port in ports.items()}
    scram = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
    settings = {
        "listeners": ",".join(map("://".join, listeners.items())),
        "advertised.listeners": ",".join(
            map("://".join, (listeners | {"ASTRAY": broker.nowhere}).items())
        ),
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:plant",
        "ssl.principal.mapping.rules": "RULE:^.*$/plant/",
        "listener.security.protocol.map": ",".join(
            f"{name}:{name if name.startswith(('SSL', 'SASL')) else 'PLAINTEXT'}" for name in ports
        ),
        "ssl.keystore.type": "PKCS12",
        "ssl.keystore.location": keys / "b.p12",
        "ssl.keystore.password": PASSWORD,
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": keys / "ca.pem",
        "listener.name.ssl.ssl.client.auth": "required",
        "listener.name.sasl_ssl.sasl.enabled.mechanisms": "SCRAM-SHA-512",
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": scram,
        "listener.name.sasl_plaintext.sasl.enabled.mechanisms": "PLAIN",
        "listener.name.sasl_plaintext.plain.sasl.jaas.config": plain,
    }
    broker.options = [f"--set={name}={value}" for name, value in settings.items()]
    broker.options += [f"--scram=SCRAM-SHA-512=[name=plant,password={PASSWORD}]"]
    with running(broker):
        yield broker


@pytest.fixture
def send(broker, keys, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(keys)
    (tmp_path / "events.jsonl").write_bytes(lines([alarm(0, "FD-1")]))

    def run(listener, options, group_id="a"):
        to = f"kafka://127.0.0.1:{broker.ports[listener]}/{group_id}.events"
        return cli("send", tmp_path / "events.jsonl", "--to", to, *options.split())

    return run


LOGIN = "--kafka-user plant --kafka-password-file password"


@pytest.mark.parametrize(
    ("listener", "options", "environment"),
    [
        ("SSL", "--kafka-ca ca.pem --kafka-cert client.pem --kafka-key client.key", {}),
        ("SASL_SSL", f"--kafka-ca ca.pem --kafka-sasl SCRAM-SHA-512 {LOGIN}", {}),
        ("SASL_PLAINTEXT", "", {"SASL": "plain", "USER": "plant", "PASSWORD": PASSWORD}),
    ],
)
def test_send_and_worker_get_in(
    broker, send, tmp_path, monkeypatch, listener, options, environment
):
    for name, value in environment.items():
        monkeypatch.setenv(f"BARRIERWATCH_KAFKA_{name}", value)
    with Fleet(broker, tmp_path) as fleet:
        worker = fleet.started("--kafka", f"127.0.0.1:{broker.ports[listener]}", *options.split())
        ran = send(listener, options, fleet.id)
        assert ran.status == 0, ran.err
        eventually(lambda: worker.assets() == ["tank-1"])
        assert PASSWORD not in fleet.stop(worker)


@pytest.mark.parametrize(
    ("listener", "options", "message"),
    [
        ("SSL", "--kafka-ca other-ca.pem", "can't be trusted"),
        ("SSL", "--kafka-tls", "can't be trusted"),
        ("SSL", "--kafka-ca ca.pem", "--kafka-cert"),
        ("SSL", "", "--kafka-tls"),
        ("SASL_PLAINTEXT", "--kafka-tls", "had no TLS"),
        ("SSL", "--kafka-ca absent.pem", "absent.pem: No such file"),
        ("SSL", "--kafka-ca password", "password: it holds no certificate"),
        ("SSL", "--kafka-cert client.pem", "needs a certificate and its key"),
        ("SASL_PLAINTEXT", "", "--kafka-sasl"),
        ("SASL_PLAINTEXT", "--kafka-sasl plain", "to log in to Kafka, give"),
        ("SASL_PLAINTEXT", f"--kafka-sasl scram-sha-256 {LOGIN}", "doesn't offer this"),
        ("SASL_PLAINTEXT", f"--kafka-sasl plain {LOGIN} --kafka-user x", "refused the user name"),
        (
            "SASL_SSL",
            f"--kafka-ca ca.pem --kafka-sasl scram-sha-512 {LOGIN} --kafka-user x",
            "refused the user name",
        ),
    ],
)
def test_a_wrong_setting_is_named(send, listener, options, message):
    ran = send(listener, f"{options} --retry-for 0s")
    assert ran.status == 2 and message in ran.err and PASSWORD not in ran.err, ran.err


def test_an_advertised_listener_that_cannot_be_reached_is_named(broker, send, cli, tmp_path):
    address, cause = f"127.0.0.1:{broker.ports['ASTRAY']}", f"sends clients on to {broker.nowhere}"
    assert cause in send("ASTRAY", "--retry-for 0s").err
    ran = cli("doctor", "lng-storage", "--kafka", address)
    assert ran.status == 2 and re.search(f"failed +listeners .*{cause}.*advertised", ran.out)
    with Fleet(broker, tmp_path) as fleet:
        worker = fleet.start("--kafka", address)
        eventually(lambda: cause in worker.call("/readyz")[1])


MANUAL = (Path(__file__).parents[2] / "docs/how-to/kafka.md").read_text()
ACLS = [
    (kind, name, operation)
    for kind, names, operations in re.findall(
        r"^\| (topic|group|transactional id) \| (.*?) \| (.*?) \|$", MANUAL, re.MULTILINE
    )
    for name in re.findall("`(.*?)`", names)
    for operation in operations.split(", ")
]


def pattern(fleet, kind, name):
    matching = ACLResourcePatternType["PREFIXED" if name.endswith(".") else "LITERAL"]
    return ResourceType[kind.upper().replace(" ", "_")], name.replace("ID", fleet.id), matching


def right(operation):
    named = ACLOperation[operation.replace("eC", "e_C").upper()]
    return "User:limited", "*", named, ACLPermissionType.ALLOW


def limited(fleet, keys, acls=ACLS):
    """Grant these ACLs, and return the options of the user who has them and no others."""
    granted = [ACL(*right(op), ResourcePattern(*pattern(fleet, *what))) for *what, op in acls]
    with fleet.broker.admin() as admin:
        assert not admin.create_acls(granted)["failed"]
    login = ["--kafka-sasl", "plain", "--kafka-user", "limited"]
    address = f"127.0.0.1:{fleet.broker.ports['SASL_PLAINTEXT']}"
    return ["--kafka", address, *login, "--kafka-password-file", keys / "password"]


def test_the_acls_that_the_manual_lists_are_enough(fleet, keys, cli, tmp_path):
    options, successor = limited(fleet, keys), Fleet(fleet.broker, tmp_path, model=POOLED)
    fleet.model.write_text(POOLED)
    assert cli("doctor", fleet.model, *options, "--id", fleet.id).status == 0
    worker = fleet.started(*options)
    events = [alarm(0, "FD-1"), status(1, "ignition", "bypassed")]
    assert worker.call("/api/v1/events", lines(events))[0] == 200
    fleet.produce([b"junk"])
    eventually(lambda: all(map(fleet.read, ("alerts", "rejected"))) and fleet.published())
    assert "with everything saved" in fleet.stop(worker)
    assert fleet.started(*options).counts() == {"incident": 1}

    limited(successor, keys)
    for ran in (
        cli("doctor", fleet.model, *options, "--id", fleet.id),
        cli("backup", tmp_path / "copy", *options, "--id", fleet.id),
        cli("restore", tmp_path / "copy", *options, "--id", successor.id),
    ):
        assert ran.status == 0, ran


@pytest.mark.parametrize("lacking", ACLS, ids=" ".join)
def test_each_missing_acl_is_named(fleet, keys, cli, lacking):
    kind, name, operation = lacking
    fleet.model.write_text(POOLED)
    options = limited(fleet, keys, [acl for acl in ACLS if acl != lacking])
    port, login = fleet.broker.ports["SASL_PLAINTEXT"], Login("plain", "limited", PASSWORD)
    group = WorkerGroup(Cluster((("127.0.0.1", port),), None, login), fleet.id, 1, pools=True)
    named = f"ACL for: {operation} on the {kind}[a-z ]* {name.replace('ID', fleet.id)}$"
    with pytest.raises(AccessDenied, match=named):
        asyncio.run(Retrier(group.cluster, 30).outlast(group.prepare))
    ran = cli("doctor", fleet.model, *options, "--id", fleet.id, "--partitions", 1)
    assert ran.status == 2 and re.search(f"^failed +acls .*{named}", ran.out, re.MULTILINE)


@pytest.mark.parametrize(
    "revoked", [("topic", "ID.ledger", "Write"), ("transactional id", "ID.ledger.", "Write")]
)
def test_an_acl_that_is_revoked_under_a_worker_is_named(small_fleet, keys, revoked):
    fleet, (kind, name, operation) = small_fleet, revoked
    worker = fleet.started(*limited(fleet, keys))
    with fleet.broker.admin() as admin:
        resource = ResourcePatternFilter(*pattern(fleet, kind, name))
        admin.delete_acls([ACLFilter(*right(operation), resource)])
    fleet.produce([lines([alarm(0, "FD-1")])])
    code, log = worker.ended()
    assert code == 2 and "Traceback" not in log, log
    assert re.search(f"{operation} on the {kind}.* {fleet.id}.ledger", log.splitlines()[-1]), log
