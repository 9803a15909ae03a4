"""A foreign file's text, and messages that point into it."""

import codecs
import math
import re
from typing import Generic, TypeVar

from barrierwatch.errors import ModelError
from barrierwatch.model.values import NAME_RULE, is_name, quoted
from barrierwatch.tabular.encodings import marked_encoding

# A place in a file. Its line is worked out only when a message needs it.
Place = TypeVar("Place")


_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]{1,40})["']""")
# Editors save these as UTF-8 without changing the declaration, so the bytes decide.
_OFTEN_STALE = ("ascii", "iso8859-1", "cp1252")
_NOT_CHARACTER_SETS = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined")
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_MOST_WARNINGS = 50


class SourceText(Generic[Place]):
    """A foreign file that is being read, with its warnings. Each syntax has a subclass."""

    def __init__(self, origin: str) -> None:
        self.origin = origin
        self.warnings: list[str] = []
        self._said: set[str] = set()

    def line(self, place: Place) -> int:
        """Return the line of a place in the file."""
        raise NotImplementedError

    def where(self, place: Place) -> str:
        """Write a place as `file:line`."""
        return f"{self.origin}:{self.line(place)}"

    def error(self, place: Place, message: str) -> ModelError:
        """Make an error at a place, for the caller to raise."""
        return ModelError(f"{self.where(place)}: {message}")

    def warn(self, place: Place, message: str) -> None:
        """Add a warning at a place, unless it is a repeat or there are too many."""
        if message in self._said or len(self.warnings) > _MOST_WARNINGS:
            return
        self._said.add(message)
        if len(self.warnings) < _MOST_WARNINGS:
            self.warnings.append(f"{self.where(place)}: {message}")
        else:
            self.warnings.append(f"{self.origin}: further warnings are not shown")

    def name(self, place: Place, text: str) -> str:
        """Return `text`. Raise ModelError if it can't be a name in a model."""
        if not is_name(text):
            raise self.error(place, f"{quoted(text)} can't be a name. {NAME_RULE}")
        return text

    def numbers(self, place: Place, words: list[str]) -> list[float]:
        """Read words as finite numbers. Raise ModelError at the first that is none."""
        try:
            values = list(map(float, words))
            if all(map(math.isfinite, values)):
                return values
        except ValueError:
            pass
        wrong = next(str(word) for word in words if not _is_number(word))
        hint = " Write decimals with a point." if re.fullmatch(r"\d+,\d+", wrong) else ""
        raise self.error(place, f"{quoted(wrong)} is not a number.{hint}")


def decode(data: bytes, origin: str) -> tuple[str, list[str]]:
    """Decode a file into text with LF line ends, and warn if its encoding had to be guessed."""
    warnings = []
    encoding = marked_encoding(data) or _declared_encoding(data, origin)
    try:
        text = data.decode(encoding or "utf-8")
    except (ValueError, LookupError):
        if encoding:
            raise ModelError(f"{origin}: the file is not valid {encoding} text") from None
        # Only the bytes that are not UTF-8, so that one stray byte spoils no other name.
        text = data.decode(errors="surrogateescape").translate(_WINDOWS_1252)
        declared = _DECLARED.match(data[:300])
        if not declared or declared[1].lower().startswith(b"utf"):
            warnings.append(f"{origin}: not UTF-8, so read as Windows-1252; check accented names")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a"), warnings


def _declared_encoding(data: bytes, origin: str) -> str | None:
    if not (declared := _DECLARED.match(data[:300])):
        return None
    try:
        name = codecs.lookup(declared[1].decode()).name
    except LookupError:
        name = "undefined"
    if name in _NOT_CHARACTER_SETS:
        raise ModelError(f'{origin}:1: the encoding "{declared[1].decode()}" is not known')
    return None if name in _OFTEN_STALE or name.startswith("utf") else name


def _is_number(word: str) -> bool:
    try:
        return math.isfinite(float(word))
    except ValueError:
        return False
