"""A service's log, on standard error, as text or as JSON Lines."""

import json
import logging
from collections.abc import Callable

from barrierwatch.times import format_time


class _Lines(logging.Formatter):
    def __init__(self, as_json: bool, hide: Callable[[str], str]) -> None:
        super().__init__()
        self._as_json, self._hide = as_json, hide

    def format(self, record: logging.LogRecord) -> str:
        time, level = format_time(round(record.created * 1000) * 1000), record.levelname.lower()
        message = self._hide(super().format(record))
        if self._as_json:
            return json.dumps(
                {"time": time, "level": level, "logger": record.name, "message": message}
            )
        return f"{time[:19]}Z {level}: {message}"


def start_logging(style: str, hide_secrets: Callable[[str], str] = str) -> None:
    """Send the log to standard error, in the style `text` or `json`."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Lines(style == "json", hide_secrets))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    logging.getLogger("barrierwatch").setLevel(logging.INFO)
