"""How to reach Kafka: the options of every command that can."""

import argparse
import ssl
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from barrierwatch.cli.environment import default_from_environment, secret
from barrierwatch.errors import BarrierwatchError

if TYPE_CHECKING:
    from barrierwatch.connectors.kafka.cluster import Cluster

_PORT = 9092


def add_kafka_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags for Kafka's TLS and login."""
    # A parser of their own, so that for `send` only these come from the environment.
    options = argparse.ArgumentParser(add_help=False)
    add = options.add_argument_group("Kafka security").add_argument
    add("--kafka-tls", action="store_true", help="use TLS; the next three imply it")
    add("--kafka-ca", metavar="FILE", help="the authorities to trust (default: the system's)")
    add("--kafka-cert", metavar="FILE", help="a client certificate, as PEM")
    add("--kafka-key", metavar="FILE", help="its key, if that is not in the same file")
    add("--kafka-sasl", type=str.lower, choices=("plain", "scram-sha-256", "scram-sha-512"))
    add("--kafka-user", metavar="NAME")
    add("--kafka-password-file", metavar="FILE", help="or set BARRIERWATCH_KAFKA_PASSWORD")
    default_from_environment(options)
    parser._add_container_actions(options)


def cluster(servers: str, args: argparse.Namespace) -> "Cluster":
    """Describe the brokers and how to log in.

    `servers` is HOST:PORT, with commas between several.
    """
    from barrierwatch.connectors.kafka.cluster import Cluster, Login

    password = secret("BARRIERWATCH_KAFKA_PASSWORD", args.kafka_password_file)
    given = (args.kafka_sasl, args.kafka_user, password)
    if any(given) and not all(given):
        raise BarrierwatchError(
            "to log in to Kafka, give --kafka-sasl, --kafka-user, and a password in "
            "BARRIERWATCH_KAFKA_PASSWORD or --kafka-password-file"
        )
    login = Login(args.kafka_sasl, args.kafka_user, password) if password else None
    return Cluster(tuple(map(_server, servers.split(","))), _tls(args), login)


def _server(text: str) -> tuple[str, int]:
    try:
        parts = urlsplit("//" + text.strip().removeprefix("kafka://"))
        if not parts.hostname or parts.username is not None or parts.path or " " in parts.hostname:
            raise ValueError
        parts.hostname.encode("idna")
        return parts.hostname, parts.port or _PORT
    except ValueError:
        # The text may hold a password, so it is not shown.
        raise BarrierwatchError(
            "a Kafka broker is HOST:PORT, such as 127.0.0.1:9092, with commas between several"
        ) from None


def _tls(args: argparse.Namespace) -> ssl.SSLContext | None:
    if not (args.kafka_tls or args.kafka_ca or args.kafka_cert or args.kafka_key):
        return None
    if args.kafka_key and not args.kafka_cert:
        raise BarrierwatchError("--kafka-key needs --kafka-cert")
    for file in filter(None, (args.kafka_ca, args.kafka_cert, args.kafka_key)):
        # The ssl module's own error doesn't name the file.
        Path(file).open("rb").close()
    try:
        context = ssl.create_default_context(cafile=args.kafka_ca)
    except ssl.SSLError:
        raise BarrierwatchError(f"{args.kafka_ca}: it holds no certificate in PEM form") from None
    if args.kafka_cert:
        try:
            password = secret("BARRIERWATCH_KAFKA_KEY_PASSWORD") or ""
            context.load_cert_chain(args.kafka_cert, args.kafka_key, password)
        except ssl.SSLError:
            raise BarrierwatchError(
                f"{args.kafka_cert}: this needs a certificate and its key, in PEM form. For an "
                "encrypted key, set BARRIERWATCH_KAFKA_KEY_PASSWORD."
            ) from None
    return context
