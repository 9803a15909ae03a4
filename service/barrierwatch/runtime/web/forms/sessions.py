"""A browser's session: a cookie that is signed with the tokens, and kept nowhere else.

So it outlasts a restart and holds at every worker, and a change of token ends it.
"""

import hmac
from dataclasses import dataclass
from typing import Literal

from barrierwatch.times import DAY, HOUR, MINUTE

SESSION_COOKIE, NAME_COOKIE = "barrierwatch-session", "barrierwatch-name"
# A long shift may write. A screen on the wall goes on reading.
WRITE_LASTS, READ_LASTS = 16 * HOUR, 30 * DAY
# How far ahead the clock of the worker that began a session may be.
_CLOCK_SKEW = 5 * MINUTE

Right = Literal["read", "write"]


@dataclass(frozen=True, slots=True)
class Sessions:
    """The maker and checker of session cookies."""

    read_token: str | None
    write_token: str | None

    def begin(self, right: Right, now: int) -> str:
        """Make the cookie of someone who has just shown the token of this right."""
        return f"{right}.{now}.{self._signature(right, str(now))}"

    def right_of(self, cookie: str, now: int) -> Right | None:
        """Tell what a cookie allows now, if anything. To write is to read too."""
        right, began, signature, *_ = [*cookie.split(".", 2), "", ""]
        expected = self._signature(right, began)
        if not expected or not hmac.compare_digest(_bytes(signature), _bytes(expected)):
            return None
        if not -_CLOCK_SKEW <= (age := now - int(began)) < READ_LASTS:
            return None
        return "write" if right == "write" and age < WRITE_LASTS else "read"

    def _signature(self, right: str, began: str) -> str | None:
        # Each right has its own token's key, so a reader's cookie tells nothing of the other.
        token = {"read": self.read_token, "write": self.write_token}.get(right)
        message = _bytes(f"{SESSION_COOKIE} {right} {began}")
        return token and hmac.new(_bytes(token), message, "sha256").hexdigest()


def _bytes(text: str) -> bytes:
    return text.encode(errors="replace")
