import argparse
import asyncio

from barrierwatch.cli import service_options
from barrierwatch.cli.environment import default_from_environment
from barrierwatch.runtime.logs import start_logging
from barrierwatch.runtime.server.main import serve
from barrierwatch.runtime.server.server import Server


def add_arguments(parser: argparse.ArgumentParser) -> None:
    service_options.add_service_options(parser)
    service_options.add_keep_raw(parser)
    default_from_environment(parser)


def run(args: argparse.Namespace) -> int:
    start_logging(args.log_format)
    models, access = service_options.load_models(args), service_options.access(args)
    with args.listen.bind() as listener:
        server = Server(
            models, args.data, args.clock, args.keep_raw, headline_only=args.metrics == "headline"
        )
        asyncio.run(serve(server, listener, access))
    return 0
