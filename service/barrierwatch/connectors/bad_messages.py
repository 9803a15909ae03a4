"""Keeps the latest bad messages in a file of JSON Lines, for people to inspect."""

import os
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

import msgspec

from barrierwatch.connectors.link import BadMessage
from barrierwatch.times import format_time

FILE_NAME = "bad-messages.jsonl"
MAX_BYTES = 8 * 2**20


class BadMessageFile:
    """The file. When it is full it becomes `NAME.1`, in place of the one before."""

    def __init__(self, folder: Path, hide_secrets: Callable[[str], str]) -> None:
        self.path, self._hide = folder / FILE_NAME, hide_secrets
        self._lock = threading.Lock()

    def keep(self, link: str, messages: Sequence[BadMessage]) -> None:
        """Append messages, durably."""
        if not messages:
            return
        lines = msgspec.json.Encoder().encode_lines(
            {"time": format_time(one.time), "connector": link}
            | {
                key: self._hide(text).encode(errors="replace").decode()
                for key, text in (("from", one.origin), ("why", one.reason), ("message", one.text))
            }
            for one in messages
        )
        with self._lock:
            if self.path.exists() and self.path.stat().st_size + len(lines) > MAX_BYTES:
                self.path.replace(f"{self.path}.1")
            with self.path.open("ab") as file:
                file.write(lines)
                file.flush()
                os.fsync(file.fileno())
