import itertools

import pytest

from barrierwatch.connectors import life_cycle
from tests.connectors.protocols.servers import Mosquitto, NodeScript, OpcUaServer

_numbers = itertools.count(1)


@pytest.fixture
def name():
    """A name for an area, a topic or a group, which no other test of a shared server has."""
    return f"unit-{next(_numbers)}"


@pytest.fixture(autouse=True)
def prompt_reconnection(monkeypatch):
    monkeypatch.setattr(life_cycle, "FIRST_PAUSE", 0.05)
    monkeypatch.setattr(life_cycle, "LONGEST_PAUSE", 0.1)


@pytest.fixture(scope="session")
def plant(tmp_path_factory):
    server = OpcUaServer(tmp_path_factory.mktemp("opcua"))
    yield server
    server.kill()


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("mosquitto")) as started:
        yield started


@pytest.fixture(scope="session")
def tahu():
    script = NodeScript("sparkplug.js")
    yield script
    script.kill()
