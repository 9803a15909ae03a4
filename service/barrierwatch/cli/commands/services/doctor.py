import argparse
import logging
import shutil
import sys
import textwrap
from collections.abc import Iterator

from barrierwatch.cli import service_options
from barrierwatch.cli.environment import default_from_environment
from barrierwatch.cli.group_options import add_group_options, worker_group
from barrierwatch.cli.options import add_format
from barrierwatch.model import Model
from barrierwatch.publish.formats import as_csv, as_json, plain
from barrierwatch.runtime.doctor import settings, software, storage
from barrierwatch.runtime.doctor.verdicts import STATUSES, Verdict, examined


def add_arguments(parser: argparse.ArgumentParser) -> None:
    service_options.add_service_options(parser)
    add_group_options(parser, required=False)
    # So that it takes the very command line of `serve` or `worker`.
    service_options.add_keep_raw(parser)
    service_options.add_worker_options(parser)
    default_from_environment(parser)
    add_format(parser)


def run(args: argparse.Namespace) -> int:
    # What a service would log at its start is a verdict here.
    logging.disable(logging.WARNING)
    try:
        verdicts = list(_examine(args))
    finally:
        logging.disable(logging.NOTSET)
    worst = max(STATUSES.index(verdict.status) for verdict in verdicts)
    if args.format == "json":
        print(as_json({"status": STATUSES[worst], "checks": [v._asdict() for v in verdicts]}))
    elif args.format == "csv":
        print(as_csv(Verdict._fields, verdicts))
    else:
        # In a pipe or a log, each verdict stays on one line.
        width = max(shutil.get_terminal_size().columns - 20, 40) if sys.stdout.isatty() else 10**6
        wrapper = textwrap.TextWrapper(width, break_long_words=False, break_on_hyphens=False)
        for check, status, message in verdicts:
            lines = wrapper.wrap(plain(message))
            print(f"{status:8}{check:12}" + f"\n{'':20}".join(lines))
    return worst


def _examine(args: argparse.Namespace) -> Iterator[Verdict]:
    models: list[Model] = []

    def check_models() -> Iterator[Verdict]:
        loaded = service_options.load_models(args) if args.models else []
        yield from settings.check_models(loaded)
        models.extend(loaded)

    def check_tokens() -> Iterator[Verdict]:
        files = (args.read_token_file, args.write_token_file)
        yield from settings.check_tokens(service_options.access(args), args.listen.host, files)

    def check_advertised() -> Iterator[Verdict]:
        service_options.peer_trust(args)
        access = service_options.access(args)
        yield from settings.check_advertised(args.advertise, access, args.listen.host)

    def check_kafka() -> Iterator[Verdict]:
        from barrierwatch.runtime.doctor.kafka import check_group

        yield from check_group(worker_group(args, pools=any(one.pool for one in models)), models)

    yield from software.check_libraries(for_kafka=args.kafka is not None)
    yield from examined("sqlite", software.check_sqlite())
    yield from examined("model", check_models())
    yield from examined("tokens", check_tokens())
    if args.advertise:
        yield from examined("advertise", check_advertised())
    if args.kafka is not None:
        yield from examined("kafka", check_kafka())
    else:
        yield from storage.check_folder(args.data, models)
