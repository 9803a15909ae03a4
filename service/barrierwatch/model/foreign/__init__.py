"""Models in other tools' formats. The readers are imported only when one is needed."""

import os
import re
from pathlib import Path

from barrierwatch.model.model import Model

_SUFFIXES = (
    *(".xml", ".opsa", ".mef", ".bif", ".bifxml", ".xmlbif", ".xbif"),
    *(".net", ".hugin", ".oobn", ".xdsl", ".dne", ".dnet", ".neta"),
)
_OPENING = re.compile(rb"\s*(<[?!\w]|//|/\*|%(?!YAML|TAG)|(net|(network|bnet)\s[^\n:{]*)\s*\{)")


def is_foreign(path: str | os.PathLike[str]) -> bool:
    """Tell by a file's name, or else by its first bytes, if it is in another tool's format."""
    suffix = Path(os.fspath(path).lower().removesuffix(".gz")).suffix
    if suffix in _SUFFIXES or suffix in (".yaml", ".yml", ".json", ".csv"):
        return suffix in _SUFFIXES
    try:
        if not Path(path).is_file():
            return False
        with Path(path).open("rb") as file:
            return bool(
                _OPENING.match(file.read(400).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe"))
            )
    except OSError:
        return False


def read_foreign(
    path: str | os.PathLike[str], *more: str | os.PathLike[str], mission_time: int
) -> Model:
    """Read a file in another tool's format, or the several of an Open-PSA model. Raise ModelError.

    `mission_time`, in microseconds, is when Open-PSA's failure laws are evaluated.
    """
    from barrierwatch.model.foreign.reading import parse_foreign, read_bytes, read_several

    if more:
        return read_several([os.fspath(each) for each in (path, *more)], mission_time)
    return parse_foreign(read_bytes(path), os.fspath(path), mission_time)
