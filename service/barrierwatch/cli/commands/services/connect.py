import argparse
import gc
import hashlib
import logging
import signal
import sys
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path

import msgspec

from barrierwatch.cli.environment import secret
from barrierwatch.cli.following import state_home
from barrierwatch.cli.kafka_options import add_kafka_options
from barrierwatch.cli.options import checked
from barrierwatch.cli.sink_options import destination
from barrierwatch.connectors.http import HttpSink
from barrierwatch.connectors.settings import ConnectSettings, read_settings
from barrierwatch.connectors.sink import SAFE_TO_REPEAT
from barrierwatch.errors import BarrierwatchError
from barrierwatch.model.loading import load_model
from barrierwatch.publish.formats import plain
from barrierwatch.runtime.address import Address
from barrierwatch.runtime.connect.check import try_links
from barrierwatch.runtime.connect.gateway import Gateway
from barrierwatch.runtime.connect.metrics import answering
from barrierwatch.runtime.logs import start_logging
from barrierwatch.runtime.rule_list import ListedModel
from barrierwatch.times import SECOND, parse_duration

log = logging.getLogger("barrierwatch")

# The buffer does the waiting. This is only for a connection that had gone stale.
_PATIENCE = 0.2
_YOUNG_OBJECTS = 50_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="the connectors' settings")
    add("--to", metavar="URL", help="http://HOST:PORT or kafka://HOST:PORT/TOPIC")
    add(
        "--state",
        type=Path,
        metavar="DIR",
        help="for the buffer, positions and bad messages (default: in ~/.local/state/barrierwatch)",
    )
    add(
        "--listen",
        type=checked(Address.parse),
        metavar="HOST:PORT",
        help="serve /metrics, /healthz and /readyz here",
    )
    add("--log-format", choices=("text", "json"), default="text", help="default: text")
    add = parser.add_argument_group("trying the file").add_argument
    add("--check", action="store_true", help="try each link and show a few events; send nothing")
    add(
        "--for",
        dest="listen_for",
        type=checked(parse_duration),
        default="3s",
        metavar="DURATION",
        help="how long --check listens (default: %(default)s)",
    )
    add(
        "--model",
        action="append",
        default=[],
        help="whose rules --check shows (default: those of the server at --to)",
    )
    add_kafka_options(parser)


def run(args: argparse.Namespace) -> int:
    if not (args.to or args.check):
        raise BarrierwatchError("say where to send with --to URL, or try the file with --check")
    settings = read_settings(args.file)
    settings.secrets.add(secret("BARRIERWATCH_WRITE_TOKEN") or "")
    start_logging(args.log_format, settings.secrets.hide)
    # Python would print it by itself, and a library's error may quote a password.
    threading.excepthook = lambda fault: log.error("a thread failed", exc_info=fault.exc_value)
    return _check(args, settings) if args.check else _connect(args, settings)


def _connect(args: argparse.Namespace, settings: ConnectSettings) -> int:
    name = hashlib.sha256(bytes(args.file.absolute())).hexdigest()[:16]
    folder = args.state or state_home() / f"connect-{name}"
    with ExitStack() as cleanup:
        listener = cleanup.enter_context(args.listen.bind()) if args.listen else None
        sink = cleanup.enter_context(closing(destination(args, _PATIENCE, log.warning, live=True)))
        gateway = Gateway(settings, folder, sink)
        signals: list[int] = []
        for number in (signal.SIGINT, signal.SIGTERM):
            before = signal.signal(number, lambda number, _: signals.append(number))
            cleanup.callback(signal.signal, number, before)
        log.info("sending to %s. The buffer, positions and bad messages are in %s", args.to, folder)
        # Events are many small objects with no cycles, which the collector need not keep visiting.
        gc.set_threshold(_YOUNG_OBJECTS)
        gateway.start()
        cleanup.callback(gateway.stop)
        if listener:
            cleanup.enter_context(answering(gateway, listener))
        while not signals:
            if fault := gateway.unhealthy():
                raise BarrierwatchError(fault)
            time.sleep(0.1)
    return 0


def _check(args: argparse.Namespace, settings: ConnectSettings) -> int:
    models = [ListedModel.of(load_model(name)) for name in args.model]
    # The report says it all, and in order.
    logging.getLogger().setLevel(logging.CRITICAL)
    log.setLevel(logging.CRITICAL)
    reports = []
    if args.to:
        try:
            served = _try_destination(args)
            models = models or served
            reports.append((True, [f"{args.to}: takes events"]))
        except BarrierwatchError as error:
            reports.append((False, [str(error).removesuffix(SAFE_TO_REPEAT).strip()]))
    trials = try_links(settings.connectors, args.listen_for / SECOND)
    reports[:0] = (trial.report(models) for trial in trials)
    for _, lines in reports:
        print("\n".join(plain(settings.secrets.hide(line)) for line in lines))
    if not models:
        print("To see the rules that the events would match, add --model MODEL.", file=sys.stderr)
    return 0 if all(passed for passed, _ in reports) else 1


def _try_destination(args: argparse.Namespace) -> list[ListedModel]:
    """Deliver nothing, which tries the address and the token. Return the server's models."""
    with closing(destination(args, _PATIENCE, log.warning, live=True)) as sink:
        sink.deliver([])
        listed = sink.models() if isinstance(sink, HttpSink) else []
    return msgspec.convert([model for model in listed if "rules" in model], list[ListedModel])
