"""Runs each connector in a thread, into the buffer, and one more from there to the monitor."""

import logging
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from barrierwatch.clock import wall
from barrierwatch.connectors.bad_messages import BadMessageFile
from barrierwatch.connectors.buffer import DiskBuffer
from barrierwatch.connectors.life_cycle import keep_connected
from barrierwatch.connectors.link import MAX_BAD_BYTES, BadMessage, Link, LinkState
from barrierwatch.connectors.secrets import Secrets
from barrierwatch.connectors.settings import ConnectorEntry, ConnectSettings
from barrierwatch.connectors.sink import SAFE_TO_REPEAT, OutgoingEvent, Sink, request_batches
from barrierwatch.errors import BarrierwatchError

log = logging.getLogger("barrierwatch")

# Seconds that a stop gives the connectors, and then what is still in the buffer.
STOP_WITHIN = 5.0
_LONGEST_PAUSE = 5.0


@dataclass(frozen=True, slots=True)
class _BufferOutlet:
    entry: ConnectorEntry
    buffer: DiskBuffer
    bad_messages: BadMessageFile
    stop: threading.Event

    def load(self) -> LinkState:
        return self.buffer.load(self.entry.name)

    def store(
        self, events: Sequence[OutgoingEvent], bad: Sequence[BadMessage], state: LinkState
    ) -> None:
        waits = self.entry.keeps_data
        while waits and events and not (self.buffer.wait_for_room(0.2) or self.stop.is_set()):
            pass
        self.bad_messages.keep(self.entry.name, bad)
        self.buffer.put(self.entry.name, events, state, keep=waits)


class Gateway:
    """The connectors of one settings file, their buffer, and the way to the monitor."""

    def __init__(self, settings: ConnectSettings, folder: Path, sink: Sink) -> None:
        self.entries, self._sink = settings.connectors, sink
        self.buffer = DiskBuffer(folder, settings.buffer_bytes)
        self._bad_messages = BadMessageFile(folder, settings.secrets.hide)
        self._stop, self._drain = threading.Event(), threading.Event()
        self.links = {entry.name: self._link(entry, settings.secrets) for entry in self.entries}
        # By link: the events that the monitor took, and those that it would not.
        self.sent: Counter[str] = Counter()
        self.rejected: Counter[str] = Counter()
        # Why the last delivery failed, if it did.
        self.delivery_fault: str | None = None
        self._readers = [
            _thread(e.name, partial(keep_connected, e.connector, self.links[e.name]))
            for e in self.entries
        ]
        self._forwarder = _thread("delivery", self._forward)

    def start(self) -> None:
        """Start the threads."""
        for thread in (*self._readers, self._forwarder):
            thread.start()

    def stop(self) -> None:
        """Stop the connectors, and give what they left a moment to reach the monitor."""
        for signal, threads in ((self._stop, self._readers), (self._drain, [self._forwarder])):
            signal.set()
            deadline = time.monotonic() + STOP_WITHIN
            for thread in threads:
                thread.join(max(deadline - time.monotonic(), 0))
        if waiting := self.buffer.waiting.total():
            log.warning("%s events wait in %s for the next start", f"{waiting:,}", self.buffer.path)
        # A thread that hangs in a library ends with the process, and its write would be undone.
        if not any(thread.is_alive() for thread in (*self._readers, self._forwarder)):
            self.buffer.close()

    def unhealthy(self) -> str | None:
        """Give the reason to restart the process, if there is one."""
        ended = [one.name for one in (*self._readers, self._forwarder) if not one.is_alive()]
        return f"these threads have ended: {', '.join(ended)}" if ended else None

    def unready(self) -> str | None:
        """Say why events are not flowing, if they are not. The log has the causes."""
        faults = [f"the link {name} is down" for name, link in self.links.items() if not link.is_up]
        faults += ["the monitor is not taking events"] * bool(self.delivery_fault)
        faults += ["the buffer can't be written"] * (not self.buffer.is_writable)
        return self.unhealthy() or "; ".join(faults) or None

    def _link(self, entry: ConnectorEntry, secrets: Secrets) -> Link:
        outlet = _BufferOutlet(entry, self.buffer, self._bad_messages, self._stop)
        return Link(
            entry.name,
            outlet,
            self._stop,
            heartbeat=entry.heartbeat,
            assets=entry.assets,
            hide_secrets=secrets.hide,
        )

    def _forward(self) -> None:
        pause = 0.1
        while True:
            draining = self._drain.is_set()
            try:
                if taken := self.buffer.take(0 if draining else 0.2):
                    self._deliver(taken.events)
                    self.buffer.remove(taken)
                    if self.delivery_fault:
                        log.info("the monitor takes events again")
                    pause, self.delivery_fault = 0.1, None
                elif draining:
                    return
            except (BarrierwatchError, OSError) as error:
                fault = str(error).removesuffix(SAFE_TO_REPEAT).strip()
                if fault != self.delivery_fault:
                    log.warning("%s Events wait in the buffer.", fault)
                self.delivery_fault = fault
                if self._drain.wait(pause):
                    return
                pause = min(pause * 2, _LONGEST_PAUSE)

    def _deliver(self, events: Sequence[OutgoingEvent]) -> None:
        refused: dict[str, list[BadMessage]] = defaultdict(list)
        for request in request_batches(events):
            for event, reason in self._sink.deliver(request):
                text = event.text[:MAX_BAD_BYTES].decode(errors="replace")
                refused[event.file].append(BadMessage(wall(), "the monitor", reason, text))
        self.sent.update(event.file for event in events)
        for name, messages in refused.items():
            self._bad_messages.keep(name, messages)
            before = self.rejected[name]
            self.rejected[name] += len(messages)
            self.sent[name] -= len(messages)
            # Each time that the count doubles, so that a flood can't fill the log.
            if before.bit_length() < self.rejected[name].bit_length():
                log.warning(
                    "%s: the monitor rejected an event: %s. The latest of %s are in %s",
                    *(name, messages[0].reason.removesuffix(".")),
                    *(f"{self.rejected[name]:,}", self._bad_messages.path),
                )


def _thread(name: str, work: Callable[[], None]) -> threading.Thread:
    return threading.Thread(target=work, name=name, daemon=True)
