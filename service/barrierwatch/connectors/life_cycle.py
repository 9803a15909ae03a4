"""Runs a connector: connects, and connects again whenever the link is lost."""

import logging
import random

from barrierwatch.connectors.link import Connector, Link, LoginRefused
from barrierwatch.errors import BarrierwatchError

log = logging.getLogger("barrierwatch")

FIRST_PAUSE, LONGEST_PAUSE = 0.25, 10.0
# Many servers lock an account after a few wrong passwords in a minute.
PAUSE_AFTER_REFUSAL = 60.0


def keep_connected(connector: Connector, link: Link) -> None:
    """Run a connector until the link is told to stop. No fault of the plant's ends it."""
    pause = FIRST_PAUSE
    while not link.stopping:
        before = link.watched
        if (fault := run_once(connector, link)) is None:
            return
        lasted = ((link.watched or 0) - (before or 0)) / 1e6
        pause = FIRST_PAUSE if lasted > LONGEST_PAUSE else min(pause * 2, LONGEST_PAUSE)
        refused = isinstance(fault, LoginRefused)
        link.wait(PAUSE_AFTER_REFUSAL if refused else pause * random.uniform(0.5, 1))


def run_once(connector: Connector, link: Link) -> Exception | None:
    """Run a connector for one connection. Return what ended it, or None if it was stopped."""
    try:
        connector.run(link)
    except Exception as fault:
        foreseen = isinstance(fault, BarrierwatchError | OSError)
        cause = str(fault) if foreseen and str(fault) else f"{type(fault).__name__}: {fault}"
        if not foreseen and cause not in link.troubles:
            log.exception("%s: the connector failed", link.name)
        link.down(cause, refused=isinstance(fault, LoginRefused))
        return fault
    finally:
        link.forget_values()
    return None
