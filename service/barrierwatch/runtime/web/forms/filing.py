"""What all forms that file events share: who files, when, and under which id."""

import hashlib
import secrets
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import msgspec

from barrierwatch.errors import BarrierwatchError
from barrierwatch.model import Model
from barrierwatch.monitor import Assessment, Monitor
from barrierwatch.publish.labels import FORM_SOURCE
from barrierwatch.runtime.web.access import MAX_PERSON, Caller
from barrierwatch.runtime.web.forms.fields import Form, FormValues, Option
from barrierwatch.times import MINUTE, format_time, parse_time

_AHEAD = 5 * MINUTE

Event = dict[str, Any]
T = TypeVar("T")


class LiveAsset(NamedTuple):
    """An asset as it is now, which only its owner knows."""

    monitor: Monitor
    assessment: Assessment


class EventForm(Form):
    """One form for one asset, as it is opened or as it was sent.

    Its events depend only on what the browser sends, so to send it twice, even to two workers,
    records it once. So it carries the time at which it was opened, and the options that it offered.
    """

    def __init__(
        self,
        title: str,
        typed: FormValues,
        model: Model,
        caller: Caller,
        now: int,
        live: LiveAsset | None,
    ) -> None:
        super().__init__(typed, model.timezone)
        self.model, self.caller, self.now, self.live = model, caller, now, live
        self.title, self.button, self.lead, self.by = title, "", "", ""
        # Sentences on how things stand, each with the words and address of any links.
        self.notices: list[tuple[str, Sequence[tuple[str, str]]]] = []
        # True where there is nothing to file, and so no form.
        self.is_void = False
        # The field that is blamed if the model refuses the events.
        self.blamed = "by"
        self.asset, self.back = self.hidden("asset"), self.hidden("back")
        self._nonce = self.hidden("nonce", secrets.token_hex(8))
        self.opened = self.hidden_time("opened", now)

    def hidden_time(self, name: str, default: int) -> int:
        """Carry an instant from the page to its post."""
        try:
            return parse_time(self.hidden(name, format_time(default)))
        except ValueError:
            raise _damaged() from None

    def offered(self, options: Callable[[LiveAsset], list[Option]]) -> list[Option]:
        """Give the options that the form had when it was opened, from the asset's state then."""
        if self.live:
            self.typed["offered"] = packed(options(self.live))
        return unpacked(self.hidden("offered", "[]"), list[Option])

    def when(self, label: str, *, after: int | None = None) -> int:
        """Ask when it happened, which is by default when the form was opened."""
        time = self.time("time", label, missing="Enter the date and time.", default=self.opened)
        if time and time > max(self.now, self.opened) + _AHEAD:
            self.refuse("time", f"That is in the future. It is now {self.clock_time(self.now)}.")
        elif time and after and time <= after:
            began = self.clock_time(after, "%Y-%m-%d %H:%M:%S")
            self.refuse("time", f"Enter a time after {began}, when this was last recorded.")
        return time or self.opened

    def sign(self, events: Sequence[Event]) -> list[Event]:
        """Ask who files, and complete the events with that, their asset, source and ids."""
        if self.caller.vouched:
            self.by = self.fixed("by", "Your name", self.caller.name, "From your sign-on.")
        else:
            missing, known = "Enter your name.", self.caller.name
            self.by = self.text("by", "Your name", missing=missing, default=known, most=MAX_PERSON)
        signed = []
        for event in events:
            times = {key: event[key] for key in ("time", "until", "due") if event.get(key)}
            times["reported_at"] = max(self.opened, event["time"])
            whole = {"asset": self.asset, "source": FORM_SOURCE, "by": self.by} | event
            whole |= {key: format_time(time) for key, time in times.items()}
            # A form that is changed and sent again, after going back, is another event.
            digest = hashlib.sha256(msgspec.json.encode([self._nonce, whole])).hexdigest()
            signed.append({"id": digest[:16]} | whole)
        return signed


def packed(value: object) -> str:
    """Write several values as that of one field."""
    return msgspec.json.encode(value).decode()


def unpacked(text: str, kind: type[T]) -> T:
    """Read what `packed` wrote. Raises BarrierwatchError."""
    try:
        return msgspec.json.decode(text, type=kind)
    except msgspec.DecodeError:
        raise _damaged() from None


def _damaged() -> BarrierwatchError:
    return BarrierwatchError("this form is damaged, and nothing was recorded. Open it again.")
