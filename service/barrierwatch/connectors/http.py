"""Sends events to `serve` or `worker` over HTTP."""

import http.client
import json
from collections.abc import Callable, Sequence
from typing import Any
from urllib.parse import urlsplit

from barrierwatch.connectors.sink import DeliveryPauses, OutgoingEvent
from barrierwatch.errors import BarrierwatchError

_EVENTS = "/api/v1/events"
_MOST_WARNINGS = 20
# If even a smaller event is refused for its size, the fault lies with the limit.
_LARGE_EVENT_BYTES = 64 * 2**10
_TRY_AGAIN = (408, 429, 502, 503, 504)


class HttpSink:
    """A sink that posts events to a server or a worker.

    Tries for `patience` seconds. Sending twice is harmless, so any failure is retried.
    """

    def __init__(
        self, url: str, token: str | None, patience: float, warn: Callable[[str], None]
    ) -> None:
        try:
            parts = urlsplit(url)
            kind = (
                http.client.HTTPSConnection
                if parts.scheme == "https"
                else http.client.HTTPConnection
            )
            if not parts.hostname or parts.username:
                raise ValueError
            self._connection = kind(parts.hostname, parts.port, timeout=120)
        except (ValueError, http.client.InvalidURL):
            raise BarrierwatchError("--to needs a URL such as http://127.0.0.1:8742") from None
        self._url, self._patience, self._warn = url, patience, warn
        self._prefix = parts.path.rstrip("/").removesuffix(_EVENTS)
        self._headers = {"Content-Type": b"application/x-ndjson"}
        if token:
            self._headers["Authorization"] = f"Bearer {token}".encode(errors="replace")

    def models(self) -> list[dict[str, Any]]:
        """Return the server's models as it lists them, or none if it won't."""
        status, answer = self._call("GET", "/api/v1/models")
        return list(answer.get("models", ())) if status == 200 else []

    def deliver(self, events: Sequence[OutgoingEvent]) -> list[tuple[OutgoingEvent, str]]:
        """Post the events, and return those that were rejected, each with its reason."""
        status, answer = self._call("POST", _EVENTS, b"\n".join(event.text for event in events))
        if status == 413 and len(events) > 1:
            half = len(events) // 2
            return self.deliver(events[:half]) + self.deliver(events[half:])
        if status == 413 and (size := len(events[0].text)) > _LARGE_EVENT_BYTES:
            return [(events[0], f"at {-(-size // 2**10):,} KiB, it is too large for {self._url}")]
        if status not in (200, 400) or "accepted" not in answer:
            hint = " Set BARRIERWATCH_WRITE_TOKEN." if status in (401, 403) else ""
            cause = answer.get("error", "it doesn't answer as barrierwatch does")
            raise BarrierwatchError(f"{self._url} answered {status}: {cause}.{hint}")
        if late := answer.get("late"):
            self._warn(
                f'{late:,} reading(s) came too late for a rule with "for", which did not count '
                "them. Send a tag's files oldest first, or in one command."
            )
        for one in answer.get("warnings", ())[:_MOST_WARNINGS]:
            event = events[one["line"] - 1]
            self._warn(f"{event.file}:{event.line}: {one['warning']}")
        return [(events[one["line"] - 1], one["reason"]) for one in answer["rejected"]]

    def close(self) -> None:
        """Close the connection."""
        self._connection.close()

    def _call(self, method: str, route: str, body: bytes | None = None) -> tuple[int, Any]:
        pauses = DeliveryPauses(self._patience, self._warn)
        while True:
            try:
                self._connection.request(method, self._prefix + route, body, self._headers)
                response = self._connection.getresponse()
                answer = _object(response.read())
                if response.status not in _TRY_AGAIN:
                    return response.status, answer
                cause = answer.get("error", f"it answered {response.status}")
            except (OSError, http.client.HTTPException) as error:
                cause = getattr(error, "strerror", None) or str(error) or "the connection broke"
            self._connection.close()
            pauses.wait(f"can't deliver to {self._url}: {cause}")


def _object(body: bytes) -> dict[str, Any]:
    try:
        answer = json.loads(body)
    except ValueError:
        return {}
    return answer if isinstance(answer, dict) else {}
