"""The settings of the OPC UA, MQTT and Sparkplug connectors."""

import pytest
from asyncua import ua

from barrierwatch.errors import BarrierwatchError
from tests.connectors.rig import entry_of

OPCUA = "name: a, opcua: 'opc.tcp://127.0.0.1', set: {asset: t}"
MQTT = "name: a, mqtt: 'mqtt://127.0.0.1', client_id: a"
SPARKPLUG = "name: a, sparkplug: 'mqtt://127.0.0.1'"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (OPCUA + ", sensors: {A: i=1}", 'needs "security"'),
        (OPCUA + ", sensors: {A: i=1}, security: Sign", "none"),
        (OPCUA + ", security: none", 'needs "sensors" or "alarms"'),
        (OPCUA + ", security: none, sensors: {A: GD-101}", "a node id such as"),
        (OPCUA + ", security: none, sensors: {A: 'ns=70000;i=1'}", "a node id such as"),
        (OPCUA + ", security: none, sensors: {A: i=x}", "a node id such as"),
        (OPCUA + ", security: none, sensors: {A: g=x}", "a node id such as"),
        (OPCUA + ", security: none, sensors: {'': i=1}", "empty|name"),
        (OPCUA + ", security: none, alarms: {notifer: i=1}", 'Did you mean "notifier"'),
        (OPCUA[:-17] + ", security: none, sensors: {A: i=1}", "name the asset"),
        (MQTT, 'needs "topics"'),
        (MQTT[:-14] + ", topics: a", 'needs "client_id"'),
        (MQTT + ", topics: 'a/#/b'", "a last #"),
        (MQTT + ", topics: 'a/x{tag}'", "a last #"),
        (MQTT + ", topics: '{tag}/{tag}'", "twice"),
        (MQTT + ", topics: '$share/g/a'", "shared subscription"),
        (MQTT + ", topics: a, tls: {}", "mqtts://"),
        (MQTT.replace("mqtt:/", "mqtts:/") + ", topics: a, tls: {ca: connectors.yaml}", "PEM"),
        (SPARKPLUG, 'needs "group"'),
        (SPARKPLUG + ", group: a/b", "one name"),
        (SPARKPLUG + ", group: a, set: {tag: b}", "tag"),
    ],
)
def test_a_mistake_in_the_settings_is_named_with_its_line(tmp_path, keys, message):
    with pytest.raises(BarrierwatchError, match=f"connectors.yaml:2: .*({message})"):
        entry_of(tmp_path, "{" + keys + "}")


def test_a_node_s_identifier_may_hold_anything(tmp_path):
    keys = OPCUA + ", security: none, sensors: {A: 'nsu=http://a/b=c;s=DB1;x=\"y\"'}"
    (node,) = entry_of(tmp_path, "{" + keys + "}").connector.settings.nodes
    assert node.resolved(["", "", "http://a/b=c"]) == ua.NodeId('DB1;x="y"', 2)
