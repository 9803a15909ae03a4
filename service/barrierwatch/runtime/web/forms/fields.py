"""A form's fields: what each asks, what was typed in it, and what is wrong with that."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from typing import Literal, NamedTuple

from multidict import MultiDict

from barrierwatch.times import to_datetime, to_instant

MAX_LINE, MAX_TEXT = 200, 2000
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")

FormValues = MultiDict[str]
Kind = Literal["line", "text", "time", "select", "radio", "checkbox", "password", "fixed", "hidden"]


class Option(NamedTuple):
    """One thing that can be chosen."""

    value: str
    label: str
    hint: str = ""
    group: str = ""


@dataclass(slots=True)
class Field:
    """One question, with its answer so far."""

    name: str
    label: str
    kind: Kind
    values: list[str]
    required: bool = True
    hint: str = ""
    options: Sequence[Option] = ()
    most: int = MAX_LINE
    error: str = ""

    @property
    def value(self) -> str:
        """The answer, where there can be only one."""
        return self.values[0] if self.values else ""


@dataclass(slots=True)
class Form:
    """The fields of one form. To ask a question adds its field, and returns the checked answer.

    So one function both lays a form out and reads it. Errors are shown only once it is sent.
    """

    typed: FormValues
    zone: tzinfo
    fields: list[Field] = field(default_factory=list)

    @property
    def errors(self) -> list[Field]:
        """The fields that are wrong."""
        return [one for one in self.fields if one.error]

    def refuse(self, name: str, error: str) -> None:
        """Mark a field as wrong, unless it has an error already."""
        wrong = next(one for one in self.fields if one.name == name)
        wrong.error = wrong.error or error

    def hidden(self, name: str, default: str = "") -> str:
        """Carry a value from the page to its post."""
        self.fields.append(Field(name, "", "hidden", [self.typed.get(name, default)]))
        return self.fields[-1].value

    def fixed(self, name: str, label: str, value: str, hint: str = "") -> str:
        """Show a value that can't be changed."""
        self.fields.append(Field(name, label, "fixed", [value], hint=hint))
        return value

    def text(
        self,
        name: str,
        label: str,
        *,
        kind: Kind = "line",
        missing: str = "",
        hint: str = "",
        default: str = "",
        most: int = 0,
    ) -> str:
        """Ask for text. It is required if there is an error for when it is `missing`."""
        most = most or (MAX_TEXT if kind == "text" else MAX_LINE)
        typed = _CONTROL.sub("", self.typed.get(name, default))
        asked = Field(name, label, kind, [typed], bool(missing), hint, most=most)
        self.fields.append(asked)
        if not (text := typed.strip()):
            asked.error = missing
        elif len(text) > most:
            asked.error = f"Shorten this to {most:,} characters. It has {len(text):,}."
        return text

    def choose(
        self,
        name: str,
        label: str,
        options: Sequence[Option],
        *,
        kind: Kind = "select",
        missing: str = "",
        hint: str = "",
        default: Sequence[str] = (),
    ) -> list[str]:
        """Ask for one of the options or, of checkboxes, any number."""
        typed = [value for value in self.typed.getall(name, default) if value]
        known = {option.value for option in options}
        chosen = [value for value in dict.fromkeys(typed) if value in known]
        chosen = chosen if kind == "checkbox" else chosen[:1]
        asked = Field(name, label, kind, chosen, bool(missing), hint, options)
        self.fields.append(asked)
        if not known.issuperset(typed):
            asked.error = "That is not one of the choices. Choose again."
        elif not chosen:
            asked.error = missing
        return chosen

    def time(
        self, name: str, label: str, *, missing: str, hint: str = "", default: int | None = None
    ) -> int | None:
        """Ask for a time on the plant's clock. One that is left at its default is that instant."""
        shown = "" if default is None else self.clock_time(default, "%Y-%m-%dT%H:%M")
        hint = f"{hint} Time zone: {self.zone}.".strip()
        text = self.text(name, label, kind="time", missing=missing, hint=hint, default=shown)
        if not text or text == shown:
            return default if text else None
        try:
            moment = datetime.fromisoformat(text)
            if 1971 <= moment.year <= 8999:
                return to_instant(moment, self.zone)
        except ValueError:
            pass
        self.refuse(name, "Enter a date and a time, such as 2026-04-03 14:30.")
        return None

    def clock_time(self, instant: int, pattern: str = "%Y-%m-%d %H:%M") -> str:
        """Write an instant as the plant's clock shows it."""
        return to_datetime(instant, self.zone).strftime(pattern)
