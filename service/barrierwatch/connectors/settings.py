"""Reads the settings file of `connect`.

A protocol is one module, and one line in PROTOCOLS. The module has:

    KEYS        its keys, besides `name`, `set` and its own. With "heartbeat", it has one.
    read        a function from a ConnectorSection to a Connector. It makes no connection.
                If keys besides `set` name assets, the Connector lists them as `assets`.
    KEEPS_DATA  True, only if the other end keeps all for as long as we like, as a table does.
                When the buffer is full, `deliver` then waits instead of losing anything.
"""

import importlib
import os
import re
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from barrierwatch.connectors.link import Connector
from barrierwatch.connectors.secrets import Secrets
from barrierwatch.connectors.section import ConnectorSection
from barrierwatch.errors import suggest
from barrierwatch.model.values import YamlValue, quoted
from barrierwatch.model.yaml_reader import read_document
from barrierwatch.times import MINUTE

FORMAT = 1
# By its key in the file: each protocol's module, and the extra that has its library.
PROTOCOLS = {
    "opcua": ("opcua.connector", "opcua"),
    "mqtt": ("mqtt.connector", "mqtt"),
    "sparkplug": ("mqtt.sparkplug", "mqtt"),
    "sql": ("sql.connector", "sql"),
}
DEFAULT_BUFFER = 2**30
LEAST_BUFFER = 2**16
_SIZE = re.compile(r"(\d+(?:\.\d+)?) *([kmgt])(i?)b", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class ConnectorEntry:
    """A connector, with what the life cycle needs to know of it."""

    name: str
    protocol: str
    connector: Connector
    heartbeat: int | None = None
    keeps_data: bool = False
    # Those that the settings name. Others become known by their events.
    assets: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class ConnectSettings:
    """A settings file, checked."""

    connectors: tuple[ConnectorEntry, ...]
    buffer_bytes: int
    secrets: Secrets


def read_settings(path: str | os.PathLike[str]) -> ConnectSettings:
    """Read a settings file. Raise BarrierwatchError, with the line, for any mistake."""
    given = read_document(path).fields(("format", "buffer", "connectors"), ("connectors",))
    if "format" in given and given["format"].whole(1, 10**6) != FORMAT:
        raise given["format"].error(f"this release reads only settings of format {FORMAT}.")
    secrets = Secrets(Path(path).parent)
    entries: dict[str, ConnectorEntry] = {}
    for item in given["connectors"].one_or_more():
        entry = _entry(item, secrets)
        if entries.setdefault(entry.name, entry) is not entry:
            raise item.error(f"two connectors are named {quoted(entry.name)}.")
    size = given["buffer"].parsed(_parse_size) if "buffer" in given else DEFAULT_BUFFER
    return ConnectSettings(tuple(entries.values()), size, secrets)


def _entry(item: YamlValue, secrets: Secrets) -> ConnectorEntry:
    named = [key for key in item.entries() if key in PROTOCOLS]
    if len(named) != 1:
        hints = (suggest(key, PROTOCOLS) for key in item.entries() if not named)
        hint = next((hint for hint in hints if "mean" in hint), "")
        raise item.error(f"a connector needs exactly one of: {', '.join(PROTOCOLS)}.{hint}")
    protocol = named[0]
    module = _module(protocol, item.entries()[protocol])
    fields = item.fields(("name", protocol, "set", *module.KEYS), ("name",))
    section = ConnectorSection(fields["name"].name(), item, fields, secrets)
    heartbeat = MINUTE if "heartbeat" in module.KEYS else None
    if given := fields.get("heartbeat"):
        heartbeat = None if given.text().lower() == "none" else given.length()
    connector = module.read(section)
    assets = (section.stated().get("asset"), *getattr(connector, "assets", ()))
    return ConnectorEntry(
        section.name,
        protocol,
        connector,
        heartbeat,
        getattr(module, "KEEPS_DATA", False),
        tuple(filter(None, dict.fromkeys(assets))),
    )


def _module(protocol: str, key: YamlValue) -> ModuleType:
    module, extra = PROTOCOLS[protocol]
    try:
        return importlib.import_module(f"barrierwatch.connectors.{module}")
    except ModuleNotFoundError as error:
        raise key.error(
            f'"{protocol}" needs the library {error.name}, which is not installed. Run: '
            + install_command(f"barrierwatch[{extra}]")
        ) from None


def install_command(requirement: str) -> str:
    """Return the command that installs a package for the Python that is running."""
    return shlex.join([sys.executable, "-m", "pip", "install", requirement])


def _parse_size(text: str) -> int:
    if not (match := _SIZE.fullmatch(text)):
        raise ValueError(f"{quoted(text)} is no size such as 500MB or 2GB")
    unit = (1024 if match[3] else 1000) ** ("kmgt".index(match[2].lower()) + 1)
    if (size := int(float(match[1]) * unit)) < LEAST_BUFFER:
        raise ValueError("the buffer must have at least 64KiB")
    return size
