"""The options that `serve` and `worker` share. Each can also come from the environment."""

import argparse
import logging
import os
import re
import socket
import ssl
from dataclasses import replace
from pathlib import Path

from yarl import URL

from barrierwatch.cli.environment import secret
from barrierwatch.cli.options import checked
from barrierwatch.errors import BarrierwatchError
from barrierwatch.model import Model
from barrierwatch.model.loading import load_model
from barrierwatch.runtime.address import Address
from barrierwatch.runtime.server.server import KEEP_RAW
from barrierwatch.runtime.web.access import Access
from barrierwatch.times import MINUTE, SECOND, format_duration, parse_duration

DATA = "barrierwatch-data"


def add_listen_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags for the address, the tokens, TLS and the log."""
    add = parser.add_argument
    add(
        "--listen",
        type=checked(Address.parse),
        default="127.0.0.1:8742",
        metavar="HOST:PORT",
        help="default: %(default)s",
    )
    add("--read-token-file", metavar="FILE", help="or set BARRIERWATCH_READ_TOKEN")
    add("--write-token-file", metavar="FILE", help="or set BARRIERWATCH_WRITE_TOKEN")
    add("--no-auth", action="store_true", help="listen beyond loopback with no token")
    add(
        "--allow-host",
        default="",
        metavar="NAMES",
        help="domain names, with commas between, by which it may be called with no token",
    )
    add(
        "--user-header",
        type=checked(_header_name),
        metavar="NAME",
        help="the header in which a single sign-on proxy names the person at the page",
    )
    add("--tls-cert", metavar="FILE", help="serve HTTPS with this certificate chain, as PEM")
    add("--tls-key", metavar="FILE", help="its private key, if that is not in the same file")
    add("--log-format", choices=("text", "json"), default="text", help="default: text")


def add_service_options(parser: argparse.ArgumentParser) -> None:
    """Add MODEL, `--data`, `--clock`, `--metrics`, and the flags for listening."""
    add = parser.add_argument
    add(
        "models",
        nargs="*",
        metavar="MODEL",
        help="files or built-in names; an asset belongs to the first that serves it",
    )
    add("--data", type=Path, default=DATA, metavar="DIR", help="default: %(default)s")
    add(
        "--clock",
        choices=("wall", "event"),
        default="wall",
        help="whether now is the real time (the default) or the latest event's",
    )
    add(
        "--metrics",
        choices=("all", "headline"),
        default="all",
        help="whether /metrics has every method and window (the default), or only the headline",
    )
    add_listen_options(parser)


def add_keep_raw(parser: argparse.ArgumentParser) -> None:
    """Add the option that only a server has."""
    parser.add_argument(
        "--keep-raw",
        type=checked(parse_duration),
        default=format_duration(KEEP_RAW),
        metavar="DURATION",
        help="how long raw alarms and readings are kept after they arrive (default: %(default)s)",
    )


def add_worker_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that only a worker has."""
    parser.add_argument(
        "--advertise",
        type=checked(_advertised),
        metavar="URL",
        help="where the other workers reach this one, so that each can show the whole plant; "
        "{hostname} stands for this machine's name",
    )
    parser.add_argument(
        "--advertise-ca",
        metavar="FILE",
        help="the authorities that sign the workers' certificates, as PEM (default: the system's)",
    )
    parser.add_argument(
        "--session-timeout",
        type=checked(_session),
        default="10s",
        metavar="DURATION",
        help="how long a worker may be silent before others take over (default: %(default)s)",
    )


def _header_name(text: str) -> str:
    if not re.fullmatch(r"[\w-]+", text, re.ASCII):
        raise ValueError(f'"{text}" is not the name of a header, such as X-Forwarded-User')
    # Its value is shown and stored.
    if text.lower() in ("authorization", "cookie"):
        raise ValueError(f"{text} holds a secret, and no name")
    return text


def _advertised(text: str) -> str:
    wrong = ValueError(f'"{text}" is not a URL such as http://worker-1:8742')
    try:
        url = URL(text.replace("{hostname}", socket.gethostname()))
    except ValueError:
        raise wrong from None
    if url.scheme not in ("http", "https") or not url.host or url.explicit_port == 0:
        raise wrong
    if url.user or url.password or url.query_string or url.fragment:
        raise ValueError("it may have no user name, password, query or fragment")
    if url.host in ("0.0.0.0", "::"):
        raise ValueError(f"the other workers can't reach {url.host}. Name this machine")
    return str(url).rstrip("/")


def peer_trust(args: argparse.Namespace) -> ssl.SSLContext | None:
    """Read the authorities by which to check the other workers, or return None for the system's."""
    if args.advertise_ca is None:
        return None
    try:
        return ssl.create_default_context(cafile=args.advertise_ca)
    except OSError as error:
        why = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise BarrierwatchError(f"can't use --advertise-ca {args.advertise_ca}: {why}") from None


def _session(text: str) -> float:
    if not SECOND <= (duration := parse_duration(text)) <= 4 * MINUTE:
        raise ValueError("it must be from 1s to 4m")
    return duration / SECOND


def load_models(args: argparse.Namespace) -> list[Model]:
    """Load the models. Raise BarrierwatchError if one would get no events."""
    if not args.models:
        raise BarrierwatchError("name a model, such as lng-storage, or set BARRIERWATCH_MODELS")
    models = [load_model(name) for name in args.models]
    for number, model in enumerate(models):
        for warning in model.warnings:
            logging.getLogger("barrierwatch").warning("%s", warning)
        for earlier in models[:number]:
            if "*" in earlier.assets or set(model.assets) <= set(earlier.assets):
                raise BarrierwatchError(
                    f"{model.origin} would get no events: {earlier.origin} comes first, and serves "
                    'all of its assets. Give each model its own "assets", and put one that '
                    "serves all last."
                )
    return models


def access(args: argparse.Namespace) -> Access:
    """Read the tokens, allowed hosts and certificate, and check that they suit the address."""
    read, write = _token("read", args.read_token_file), _token("write", args.write_token_file)
    hosts = tuple(args.allow_host.replace(",", " ").split())
    if advertised := getattr(args, "advertise", None):
        hosts += (URL(advertised).raw_host or "",)
    rules = Access.on(args.listen.host, read, write, args.no_auth, hosts)
    return replace(rules, user_header=args.user_header, tls=_tls(args.tls_cert, args.tls_key))


def _tls(cert: str | None, key: str | None) -> ssl.SSLContext | None:
    if cert is None:
        if key is not None:
            raise BarrierwatchError("--tls-key needs --tls-cert")
        return None
    for flag, file in (("--tls-cert", cert), ("--tls-key", key or cert)):
        try:
            Path(file).open("rb").close()
        except OSError as error:
            raise BarrierwatchError(f"can't read {flag} {file}: {error.strerror}") from None

    def no_password() -> str:
        # Or OpenSSL would wait for one at a terminal that a service doesn't have.
        raise BarrierwatchError(f"{key or cert} has a passphrase. Take it off with: openssl pkey")

    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(cert, key, no_password)
    except ssl.SSLError as error:
        why = "they must be a certificate and a private key, as PEM"
        if "MISMATCH" in str(error) or "NO_CERTIFICATE_ASSIGNED" in str(error):
            why = "the key is not this certificate's"
        given = f"--tls-key {key}" if key else "no --tls-key"
        raise BarrierwatchError(f"can't use --tls-cert {cert} with {given}: {why}") from None
    return context


def _token(kind: str, file: str | None) -> str | None:
    variable = f"BARRIERWATCH_{kind.upper()}_TOKEN"
    if token := secret(variable, file):
        return token
    # A secret that failed to arrive must not be taken for the wish to have none.
    named = [name for name in (variable, f"{variable}_FILE") if name in os.environ]
    if empty := [f"--{kind}-token-file"] if file is not None else named:
        raise BarrierwatchError(f"{empty[0]} is empty. Give it a value, or leave it out.")
    return None
