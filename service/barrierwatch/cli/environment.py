"""What the commands take from the environment: their options' defaults, and secrets."""

import argparse
import os
import shlex
from pathlib import Path

from barrierwatch.cli.options import checked
from barrierwatch.errors import BarrierwatchError


def default_from_environment(parser: argparse.ArgumentParser) -> None:
    """Let BARRIERWATCH_LOG_FORMAT stand in for --log-format, and so on. Call this last."""
    parser.epilog = "Each option can come from the environment: BARRIERWATCH_LISTEN, and so on."
    for action in parser._actions:
        flag = action.option_strings[-1] if action.option_strings else action.dest
        name = "BARRIERWATCH_" + flag.lstrip("-").replace("-", "_").upper()
        value = os.environ.get(name, "").strip()
        if not value or action.dest == "help":
            continue
        action.required = False
        yes, no = ("1", "true", "yes", "on"), ("0", "false", "no", "off")
        choices = yes + no if action.nargs == 0 else action.choices
        if choices and value.lower() not in choices:
            raise BarrierwatchError(f'{name} is "{value}". Choose from: {", ".join(choices)}.')
        if action.nargs == 0:
            action.default = value.lower() in yes
        elif action.nargs == "*":
            action.default = checked(shlex.split)(value) if '"' in value else value.split()
        else:
            action.default = value.lower() if choices else value


def secret(variable: str, file: str | None = None) -> str | None:
    """Read a secret from a file or the environment. A flag would show it to other users."""
    if file := file or os.environ.get(f"{variable}_FILE"):
        text = Path(file).read_text("utf-8-sig", errors="replace").strip()
        if not text:
            raise BarrierwatchError(f"{file}: the file is empty, and should hold a secret")
    else:
        text = os.environ.get(variable, "").strip()
    if not text.isprintable():
        raise BarrierwatchError(f"{file or variable}: a secret must be one line of UTF-8 text")
    return text or None
