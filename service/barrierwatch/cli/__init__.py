"""The command line. `commands/` has one module a command, and shared options lie beside it."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext

from barrierwatch.cli.process import quick_imports, tune_for_replay, unlist_numpy_tools
from barrierwatch.errors import BarrierwatchError

_FILES = {
    "replay": "turn old logs into a history of barrier and consequence probabilities",
    "events": "print what files hold, as JSON Lines events",
    "inspect": "show what a file holds, and how it was read",
    "init": "write a starter model and source from a log",
    "send": "send files' events to a server or to Kafka",
}
_MODELS = {
    "check": "validate a model, and print its priors and assumptions",
    "query": "print marginals and consequences, given findings",
    "diagnose": "find the likeliest causes of a failure, and the paths to inspect",
    "importance": "rank what matters most to a node, barrier or consequence",
    "paths": "find the likeliest accident routes",
    "lopa": "print the LOPA worksheet, as designed or as operated",
    "fit": "learn a model's tables from a sheet of past cases",
    "convert": "convert between the model file and foreign formats, or from a LOPA worksheet",
}
_SERVICES = {
    "demo": "replay the LNG year, then serve it live with a simulated feed",
    "serve": "run the monitor as one process, with SQLite",
    "worker": "run the monitor as one of several Kafka workers",
    "connect": "take events from a plant's OPC UA, MQTT or SQL, and send them to the monitor",
    "backup": "copy a server's store or the workers' topics, safely, while they run",
    "restore": "put a backup into new Kafka topics",
    "doctor": "check an installation, and say what to set",
}
# By folder of `commands/`, each command with its summary.
_FOLDERS = {"files": _FILES, "models": _MODELS, "services": _SERVICES}
COMMANDS = _FILES | _MODELS | _SERVICES


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status.

    That is 0 when done, 1 when done but rows were rejected, and 2 when it could not run.
    """
    own_process = arguments is None
    arguments = sys.argv[1:] if arguments is None else arguments
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Redirected output is UTF-8 everywhere, and no name can crash a narrow terminal.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="replace")
    args, chosen = argparse.Namespace(), arguments[0] if arguments else ""
    try:
        with quick_imports() if own_process else nullcontext():
            if own_process and chosen in COMMANDS:
                unlist_numpy_tools()
            args = _parser(chosen).parse_args(arguments)
        if own_process and chosen == "replay":
            tune_for_replay()
        status: int = args.run(args)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except BarrierwatchError as error:
        return _could_not_run(str(error), args)
    except OSError as error:
        where = error.filename or "barrierwatch"
        return _could_not_run(f"{where}: {error.strerror or error}", args)
    except KeyboardInterrupt:
        return 130
    return status


def _could_not_run(message: str, args: argparse.Namespace) -> int:
    if getattr(args, "log_format", "text") == "json":
        import logging

        logging.getLogger("barrierwatch").error("%s", message)
    else:
        print(message, file=sys.stderr)
    return 2


def _parser(chosen: str) -> argparse.ArgumentParser:
    from barrierwatch import __version__

    parser = argparse.ArgumentParser(
        prog="barrierwatch",
        description="How likely is each safety barrier to fail now? Start with: barrierwatch demo",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        # Importing only the chosen command keeps start-up short.
        if name == chosen:
            folder = next(folder for folder, names in _FOLDERS.items() if name in names)
            module = importlib.import_module(f"{__name__}.commands.{folder}.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser
