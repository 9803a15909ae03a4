import argparse
import asyncio
from functools import partial

from barrierwatch.cli import service_options
from barrierwatch.cli.environment import default_from_environment
from barrierwatch.cli.group_options import add_group_options, worker_group
from barrierwatch.runtime.logs import start_logging


def add_arguments(parser: argparse.ArgumentParser) -> None:
    service_options.add_service_options(parser)
    add_group_options(parser, required=True)
    service_options.add_worker_options(parser)
    default_from_environment(parser)


def run(args: argparse.Namespace) -> int:
    from barrierwatch.runtime.kafka.main import work
    from barrierwatch.runtime.kafka.worker import Worker

    start_logging(args.log_format)
    models, access = service_options.load_models(args), service_options.access(args)
    group = worker_group(args, pools=any(model.pool for model in models))
    trust = service_options.peer_trust(args)
    worker = partial(
        Worker,
        models,
        args.clock,
        group,
        args.session_timeout,
        args.advertise or "",
        trust,
        headline_only=args.metrics == "headline",
    )
    with args.listen.bind() as listener:
        asyncio.run(work(worker, args.data, listener, access))
    return 0
