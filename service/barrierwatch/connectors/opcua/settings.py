"""An OPC UA connector's settings: the server, the security, and the nodes to watch."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from asyncua import ua

from barrierwatch.connectors.opcua.security import ChannelSecurity, read_security
from barrierwatch.connectors.section import ConnectorSection, UserLogin
from barrierwatch.model.values import YamlValue, quoted

KEYS = ("security", "login", "sensors", "alarms", "assets", "heartbeat")
_NODE = re.compile(r"(?:nsu=(?P<uri>[^;]+);|ns=(?P<index>\d{1,5});)?(?P<rest>[isgb]=.+)")


class WatchedNode(NamedTuple):
    """A sensor's variable or, with no `tag`, an object that notifies alarms."""

    asset: str
    tag: str | None
    written: YamlValue
    # If there is one, it decides the namespace, since a server's indexes may change.
    uri: str | None
    node: ua.NodeId

    @property
    def key(self) -> str:
        """What tells it from every other, also after a restart."""
        return f"{self.asset}\n{self.tag or ''}\n{self.written.text()}"

    def located(self, cause: str) -> str:
        """Say what is wrong with it, at its line."""
        return self.written.located(f"the node {quoted(self.written.text())} {cause}.")

    def resolved(self, namespaces: Sequence[str]) -> ua.NodeId | None:
        """Return its id in a server that has these namespaces, or None if it lacks this one."""
        if self.uri is None:
            return self.node
        if self.uri not in namespaces:
            return None
        return replace(self.node, NamespaceIndex=namespaces.index(self.uri))


@dataclass(frozen=True, slots=True)
class OpcUaSettings:
    """An OPC UA connector's settings, checked."""

    url: str
    security: ChannelSecurity | None
    login: UserLogin | None
    nodes: tuple[WatchedNode, ...]

    @staticmethod
    def read(section: ConnectorSection) -> "OpcUaSettings":
        """Check a connector's keys."""
        url, fields = section.url("opcua", ("opc.tcp",)), section.fields
        if url.port is None:
            url = url._replace(netloc=f"{url.netloc.rstrip(':')}:4840")
        nodes: list[WatchedNode] = []
        if "sensors" in fields or "alarms" in fields:
            if "set" not in fields:
                raise section.whole.error("name the asset of these nodes: set: {asset: NAME}.")
            nodes += _nodes(fields["set"].fields(("asset",), ("asset",))["asset"].name(), fields)
        for asset, given in fields["assets"].entries().items() if "assets" in fields else ():
            nodes += _nodes(asset, given.fields(("sensors", "alarms")))
        if not nodes:
            raise section.whole.error('an OPC UA connector needs "sensors" or "alarms".')
        return OpcUaSettings(url.geturl(), read_security(section), section.login(), tuple(nodes))


def _nodes(asset: str, given: Mapping[str, YamlValue]) -> Iterator[WatchedNode]:
    for tag, value in given["sensors"].entries().items() if "sensors" in given else ():
        yield WatchedNode(asset, tag, value, *_node_id(value))
    if "alarms" in given:
        for value in given["alarms"].fields(("notifier",), ("notifier",))["notifier"].one_or_more():
            yield WatchedNode(asset, None, value, *_node_id(value))


def _node_id(value: YamlValue) -> tuple[str | None, ua.NodeId]:
    if (match := _NODE.fullmatch(value.text())) and int(match["index"] or 0) < 2**16:
        # The identifier is all the rest: asyncua's parser would cut it at a semicolon.
        kind, identifier = match["rest"].split("=", 1)
        index = int(match["index"] or 0)
        try:
            node = (
                ua.NodeId(identifier, index)
                if kind == "s"
                else ua.NodeId.from_string(f"ns={index};{match['rest']}")
            )
            if kind != "i" or 0 <= int(identifier) < 2**32:
                uri = match["uri"] and match["uri"].replace("%3B", ";")
                return uri, node
        except (ua.UaError, ValueError):
            pass
    raise value.must_be('a node id such as "nsu=urn:plant;s=GD-101" or i=2253')
