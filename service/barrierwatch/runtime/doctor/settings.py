"""Checks what a server and a worker both need: the models, the tokens and the clock."""

import os
import stat
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from urllib.parse import urlsplit

from barrierwatch import clock
from barrierwatch.model import Model
from barrierwatch.monitor import Monitor
from barrierwatch.monitor.ledger.records import Record
from barrierwatch.runtime.doctor.verdicts import Verdict, judged
from barrierwatch.runtime.web.access import Access, is_loopback
from barrierwatch.times import MINUTE, format_time, parse_time

_SHORTEST_TOKEN = 16
# This code is newer, so a clock that shows an earlier time was never set.
_SURELY_PAST = parse_time("2025-01-01")


def check_models(models: Sequence[Model]) -> Iterator[Verdict]:
    """Compile the models, and pass on their warnings. Raises BarrierwatchError."""
    if not models:
        yield Verdict("model", "warning", "none was checked. Name it, or set BARRIERWATCH_MODELS.")
        return
    Monitor(models)
    warnings = [warning for model in models for warning in model.warnings]
    yield from judged("model", ", ".join(model.name for model in models), warnings)


def check_history(models: Sequence[Model], records: Iterable[Record]) -> tuple[set[str], list[str]]:
    """Return the assets of stored records, and what the models would leave out of them.

    Each asset's records must come together. Raises BarrierwatchError if a model would be refused.
    """
    monitor, assets, unserved, warnings = Monitor(models), set(), list[str](), []
    for asset, own in groupby(records, lambda record: record.asset):
        assets.add(asset)
        unserved += monitor.restore(own)
        monitor.verify()
        warnings += monitor.left_out()
        monitor.forget([asset])
    if models and unserved:
        warnings.insert(
            0,
            f"no model serves {len(unserved):,} stored asset(s), such as {unserved[0]}. To show "
            'them, list them under "assets".',
        )
    return assets, warnings[:20]


def check_tokens(access: Access, host: str, files: Sequence[str | None]) -> Iterator[Verdict]:
    """Say who may read and post. `files` are those given for the read and the write token."""
    warnings, doors = [], []
    tokens = {"read": access.read_token, "write": access.write_token}
    for (kind, token), file in zip(tokens.items(), files, strict=True):
        variable = f"BARRIERWATCH_{kind.upper()}_TOKEN"
        if token:
            doors.append(f"with the {kind} token")
        elif not access.trusted or access.read_token:
            doors.append("for nobody")
        elif is_loopback(host):
            doors.append("for local users")
        else:
            doors.append("for all")
            warnings.append(f"anyone who can reach {host} may {kind}. Set {variable}.")
        if token and len(token) < _SHORTEST_TOKEN:
            warnings.append(f"the {kind} token is short. Make one with: openssl rand -hex 24")
        file = file or os.environ.get(f"{variable}_FILE")
        if file and os.name == "posix" and Path(file).stat().st_mode & stat.S_IROTH:
            warnings.append(f"every user can read {file}. Run: chmod 600 {file}")
    yield from judged("tokens", "reading is {}, and posting is {}".format(*doors), warnings)


def check_advertised(url: str, access: Access, listening_on: str) -> Iterator[Verdict]:
    """Hold the URL that a worker gives the others against how it listens. It calls nobody."""
    parts, warnings = urlsplit(url), []
    is_local = is_loopback(parts.hostname or "")
    if parts.scheme == "http" and access.tls:
        warnings.append(f"{url} is not https, but with --tls-cert the worker speaks only that.")
    elif parts.scheme == "http" and not is_local and (access.read_token or access.write_token):
        warnings.append(f"tokens go to {url} in clear. Use --tls-cert, and advertise https.")
    if is_loopback(listening_on) and not is_local:
        warnings.append(
            f"it listens only on {listening_on}, so {url} must be a proxy's. Or set --listen."
        )
    yield from judged("advertise", f"the other workers will ask {url}", warnings)


def check_clock(witness: str = "", latest: int = 0) -> list[Verdict]:
    """Hold the clock against the `latest` time at which the `witness` took events."""
    now, failures = clock.wall(), []
    shown = f"{format_time(now)[:19]}Z"
    if now < _SURELY_PAST:
        failures.append(f"it shows {shown}, so was never set. Set it, and run NTP.")
    elif latest > now + MINUTE:
        failures.append(
            f"it shows {shown}, but {witness} took events at {format_time(latest)[:19]}Z. Set "
            "the clock that is wrong, and run NTP."
        )
    return judged("clock", shown + f", which is not behind {witness}" * bool(latest), (), failures)
