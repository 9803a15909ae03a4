"""A value of a YAML or JSON file, which knows its line and can say what is wrong with it.

Every scalar is text until a reader asks for something else. So `1e-6` is a number where a
number is wanted, and `no`, `007` and `1e3` are names where a name is.
"""

import math
import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

from barrierwatch.errors import ModelError, suggest
from barrierwatch.times import parse_duration

T = TypeVar("T")

MAX_NAME = 256
NAME_RULE = f"A name has 1 to {MAX_NAME} characters, and no control character."
_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def is_name(text: str) -> bool:
    """Tell whether text can be a name in a model."""
    return 0 < len(text) <= MAX_NAME and text == text.strip() and not _CONTROL.search(text)


def quoted(text: str) -> str:
    """Quote a user's text for a message: short, and on one line."""
    shown = text if len(text) <= 80 else text[:77] + "..."
    return '"' + "".join(map(_printable, shown)) + '"'


def counted(count: int, noun: str) -> str:
    """Write a count with its noun for a message, as in "1 expert" or "3 experts"."""
    return f"{count} {noun}{'s' * (count != 1)}"


def _printable(letter: str) -> str:
    return letter if letter.isprintable() else " " if letter.isspace() else "?"


@dataclass(slots=True, eq=False, repr=False)
class YamlValue:
    """A value of a file: text, a list or a mapping. Its readers raise ModelError at its line.

    A key with nothing after it, or JSON's null, holds None.
    """

    content: "str | list[YamlValue] | dict[str, YamlValue] | None"
    origin: str
    # In a mapping, the line of the value's key. 0 for a value that a program gave.
    line: int
    parent: "YamlValue | None" = None
    key: str | int = ""

    @property
    def place(self) -> str:
        """Its path in the file, such as `nodes.pump.p`, or `rules[2].above` in the second rule."""
        parts, value = [], self
        while value.parent is not None:
            key = value.key
            parts.append(f"[{key + 1}]" if isinstance(key, int) else f".{quoted(key)[1:-1]}")
            value = value.parent
        return "".join(reversed(parts)).removeprefix(".") or "the file"

    def located(self, message: str) -> str:
        """Put the file and line in front of a message, or the keys if it came from no file."""
        if not self.line:
            is_placed = self.parent is None or self.place in message
            return (
                f"{self.origin}: {message}"
                if is_placed
                else f"{self.origin}: {self.place}: {message}"
            )
        return f"{self.origin}:{self.line}: {message}"

    def error(self, message: str) -> ModelError:
        """Make an error at its line, for the caller to raise."""
        return ModelError(self.located(message))

    def must_be(self, wanted: str, hint: str = "") -> ModelError:
        """Make an error that says what was wanted here, and what was found."""
        found = self.content
        if isinstance(found, list):
            shown = f"a list of {len(found)}"
        else:
            shown = "a mapping" if isinstance(found, dict) else quoted(found) if found else "empty"
        return self.error(f"{self.place} must be {wanted}, not {shown}.{hint}")

    def undefined(self, subject: str, kind: str, name: str, known: Iterable[str]) -> ModelError:
        """Make the error for a name that `subject` uses, and that is none of the `known`."""
        return self.error(
            f"{subject} names {kind} {quoted(name)}, which is not defined.{suggest(name, known)}"
        )

    def text(self) -> str:
        """Read any text, trimmed. An empty value gives ""."""
        if isinstance(self.content, list | dict):
            raise self.must_be("text", " Put it in quotes.")
        return (self.content or "").strip()

    def name(self) -> str:
        """Read a name: short text, not empty, with no control character."""
        if not isinstance(self.content, str):
            raise self.must_be("a name")
        return self._as_name(self.content)

    def _as_name(self, text: str) -> str:
        if not is_name(name := text.strip()):
            raise self.error(f"{quoted(text)} can't be a name. {NAME_RULE}")
        return name

    def names(self) -> tuple[str, ...]:
        """Read one name, or a list of different ones."""
        found: dict[str, None] = {}
        for item in self.one_or_more():
            if (name := item.name()) in found:
                raise item.error(f"{self.place} has {quoted(name)} twice.")
            found[name] = None
        return tuple(found)

    def number(self) -> float:
        """Read a finite number."""
        text = self.content.strip() if isinstance(self.content, str) else ""
        if _NUMBER.fullmatch(text) and math.isfinite(number := float(text)):
            return number + 0.0  # no negative zero
        hint = " Write 5% as 0.05." if text.endswith("%") else ""
        if _NUMBER.fullmatch(text.replace(",", ".")):
            hint = " Write a decimal point, and no comma." if "," in text else ""
        raise self.must_be("a number", hint)

    def positive(self) -> float:
        """Read a number above 0."""
        if (number := self.number()) <= 0:
            raise self.must_be("more than 0")
        return number

    def within(self, least: float, most: float, wanted: str) -> float:
        """Read a number from `least` to `most`. `wanted` words that range for the error."""
        if not least <= (number := self.number()) <= most:
            raise self.must_be(wanted)
        return number

    def fraction(self) -> float:
        """Read a number from 0 to 1."""
        return self.within(0, 1, "from 0 to 1")

    def whole(self, least: int, most: int) -> int:
        """Read a whole number from `least` to `most`."""
        number = self.number()
        if not (number.is_integer() and least <= number <= most):
            raise self.must_be(f"a whole number from {least} to {most}")
        return int(number)

    def flag(self) -> bool:
        """Read true, false, yes or no."""
        return self.choice(("true", "false", "yes", "no")) in ("true", "yes")

    def choice(self, words: Collection[str]) -> str:
        """Read one of some lower-case words, in any letter case."""
        if (word := self.name().lower()) not in words:
            raise self.error(f"{self.place} can't be {quoted(self.name())}.{suggest(word, words)}")
        return word

    def parsed(self, parse: Callable[[str], T]) -> T:
        """Read the text through a function that raises ValueError."""
        try:
            return parse(self.name())
        except ValueError as error:
            raise self.error(f"{self.place}: {error}.") from None

    def length(self) -> int:
        """Read a duration that is longer than 0, in microseconds."""
        if not (length := self.parsed(parse_duration)):
            raise self.must_be("longer than 0")
        return length

    def items(self) -> "list[YamlValue]":
        """Read a list. An empty value is an empty list."""
        if self.content is None:
            return []
        if not isinstance(self.content, list):
            raise self.must_be("a list")
        return self.content

    def one_or_more(self) -> "list[YamlValue]":
        """Read a list that isn't empty. One value may stand for a list of one."""
        if not self.content:
            raise self.error(f"{self.place} is empty.")
        return self.content if isinstance(self.content, list) else [self]

    def entries(self) -> "dict[str, YamlValue]":
        """Read a mapping whose keys are the user's own names."""
        found = self._mapping()
        for key, value in found.items():
            value._as_name(key)
        return found

    def fields(
        self, known: Collection[str], required: Collection[str] = ()
    ) -> "dict[str, YamlValue]":
        """Read a mapping whose keys are ours: only the `known`, and all the `required`."""
        found = self._mapping()
        for key, value in found.items():
            if key not in known:
                hint = _cut_in_two(key, value) or suggest(key, known)
                raise value.error(f"{self.place} has the unknown key {quoted(key)}.{hint}")
        for key in required:
            if key not in found:
                raise self.error(f'{self.place} needs "{key}".')
        return found

    def _mapping(self) -> "dict[str, YamlValue]":
        if self.content is None:
            return {}
        if not isinstance(self.content, dict):
            raise self.must_be("a mapping of keys to values")
        return self.content

    def plain(self) -> Any:
        """Return it as lists, dicts and text, with no lines."""
        if isinstance(self.content, dict):
            return {key: value.plain() for key, value in self.content.items()}
        if isinstance(self.content, list):
            return [item.plain() for item in self.content]
        return self.content


def _cut_in_two(key: str, value: YamlValue) -> str:
    """Give a hint for a key with no value, which a stray comma or a missing space makes."""
    if value.content is not None:
        return ""
    if ":" in key:
        return " Put a space after the colon."
    if key[:1].isdigit():
        return " Write a decimal point, and no comma."
    return " If it is part of a text with a comma, put that text in quotes."
