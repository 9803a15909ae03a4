import argparse
import asyncio
import signal
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from barrierwatch.cli import service_options
from barrierwatch.cli.environment import default_from_environment
from barrierwatch.cli.options import add_format, warn
from barrierwatch.cli.sink_options import add_destination_options, open_sink
from barrierwatch.model.loading import load_model
from barrierwatch.monitor import Monitor
from barrierwatch.publish.asset_status import View
from barrierwatch.publish.formats import as_json
from barrierwatch.publish.text.history import history_csv, history_table
from barrierwatch.runtime.address import Address
from barrierwatch.runtime.demo import feed
from barrierwatch.runtime.logs import start_logging
from barrierwatch.runtime.replay import replay
from barrierwatch.runtime.server.main import serve
from barrierwatch.runtime.server.server import Server


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--once", action="store_true", help="end after the replay")
    add_format(parser)
    service_options.add_listen_options(parser)
    add_destination_options(parser, required=False)
    default_from_environment(parser)


def run(args: argparse.Namespace) -> int:
    model = load_model(feed.MODEL)
    if args.to and not args.once:
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        print(f"Sending the LNG year, then a simulated feed, to {args.to}", file=sys.stderr)
        with closing(open_sink(args, live=True)) as sink:
            for reason in feed.feed_sink(sink, model):
                warn(reason)
        return 0

    history = replay(Monitor([model]), feed.year(model))
    if args.format == "table":
        print("An LNG storage site in 2019, from the counts of Wang (2025), Table 4.\n")
        print(history_table(history), feed.beside_the_paper(history), sep="\n\n", flush=True)
    elif args.format == "json":
        result = {"snapshots": history.snapshots(), "alerts": history.timeline}
        print(as_json(result | {"headline": View(*model.headline)._asdict()}), flush=True)
    else:
        print(history_csv(history), flush=True)
    if args.once:
        return 0

    start_logging(args.log_format)
    access = service_options.access(args)
    with args.listen.bind() as listener, tempfile.TemporaryDirectory() as folder:
        url = f"{access.scheme}://{Address(*listener.getsockname()[:2])}"
        print(
            f"\nNow live. Every event after 2019 is simulated. Ctrl-C stops it.\n"
            f"  status page  {url}/\n  metrics      {url}/metrics\n",
            file=sys.stderr,
        )
        server = Server(feed.served_models(model), Path(folder))
        asyncio.run(serve(server, listener, access, lambda: feed.feed_service(server, model)))
    return 0
