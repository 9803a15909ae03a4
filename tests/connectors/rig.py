"""What tests of connectors share: a link in memory, a link that can be cut, and real processes."""

import json
import socket
import sqlite3
import struct
import threading
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from barrierwatch.connectors.files.follower import Follower
from barrierwatch.connectors.files.positions import PositionFile
from barrierwatch.connectors.life_cycle import keep_connected
from barrierwatch.connectors.link import Link, LinkState
from barrierwatch.connectors.settings import read_settings
from tests.server.process import Served, lines
from tests.services import eventually


class MemoryOutlet:
    """Keeps what a link stores. Give it to a second link, and that is a restart."""

    def __init__(self):
        self.events, self.bad, self.state = [], [], LinkState()

    def load(self):
        return self.state

    def store(self, events, bad, state):
        self.events += [json.loads(event.text) for event in events]
        self.bad += bad
        self.state = state

    def of(self, kind):
        return [event for event in self.events if event["type"] == kind]


def entry_of(folder, connector):
    """One connector, given as a dict or as YAML, and read through a settings file."""
    text = connector if isinstance(connector, str) else json.dumps(connector)
    (file := Path(folder, "connectors.yaml")).write_text(f"connectors:\n  - {text}\n")
    return read_settings(file).connectors[0]


@contextmanager
def running(entry, outlet):
    """Runs a connector's life cycle in this process, and gives its link."""
    stop = threading.Event()
    link = Link(entry.name, outlet, stop, heartbeat=entry.heartbeat, assets=entry.assets)
    thread = threading.Thread(target=keep_connected, args=(entry.connector, link), daemon=True)
    thread.start()
    try:
        yield link
    finally:
        stop.set()
        thread.join(30)
    assert not thread.is_alive(), "the connector did not stop"


def follower(paths, reader, position_file):
    link = Link("send", PositionFile(list, position_file), threading.Event())
    return Follower(paths, reader, link, position_file)


class SqliteJournal:
    """The cheapest plant: alarms in a SQLite table, and the `settings` file that reads them."""

    def __init__(self, folder, alarms):
        self._file, self.settings = folder / "journal.db", folder / "connectors.yaml"
        connector = {"name": "journal", "sql": f"sqlite:///{self._file}", "table": "alarms"}
        connector |= {"key": "id", "every": "50ms"}
        self.settings.write_text(json.dumps({"connectors": [connector]}))
        self.add(alarms)

    def add(self, alarms):
        with closing(sqlite3.connect(self._file)) as database, database:
            columns = "id INTEGER PRIMARY KEY, time, asset, tag, state"
            database.execute(f"CREATE TABLE IF NOT EXISTS alarms ({columns})")
            insert = "INSERT INTO alarms VALUES (NULL, :time, :asset, :tag, :state)"
            database.executemany(insert, alarms)


class Relay:
    """A way from `port` to a port of 127.0.0.1, which can fail while the server goes on."""

    def __init__(self, target):
        self.target, self._mode, self._sockets = target, "open", []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        """Resets every connection, and refuses new ones."""
        self._mode = "cut"
        self._reset()

    def silence(self):
        """Drops every byte and tells neither end, as a pulled cable does."""
        self._mode = "silent"

    def mend(self):
        if self._mode == "silent":
            self._reset()
        self._mode = "open"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.cut()
        _close(self._listener)

    def _reset(self):
        while self._sockets:
            _close(self._sockets.pop())

    def _accept(self):
        with suppress(OSError):
            while True:
                near = self._listener.accept()[0]
                try:
                    if self._mode == "cut":
                        raise ConnectionError
                    far = socket.create_connection(("127.0.0.1", self.target))
                except OSError:
                    _close(near)
                    continue
                self._sockets += [near, far]
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._pump, args=ends, daemon=True).start()

    def _pump(self, source, sink):
        with suppress(OSError):
            source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while (data := source.recv(65536)) and self._mode != "cut":
                if self._mode == "open":
                    sink.sendall(data)
        if self._mode != "silent":
            with suppress(OSError):
                sink.shutdown(socket.SHUT_RDWR)


def _close(end):
    with suppress(OSError):
        end.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        end.shutdown(socket.SHUT_RDWR)
    end.close()


class Connected(Served):
    """A real `barrierwatch connect`. `settings` is the file's content, as a dict or as YAML."""

    def __init__(self, folder, settings, to, env=None):
        self.file, self.state = folder / "connectors.yaml", folder / "connect-state"
        self.file.write_text(settings if isinstance(settings, str) else json.dumps(settings))
        super().__init__(
            folder, self.file, "--to", to, "--state", self.state, command="connect", env=env
        )

    @property
    def bad_messages(self):
        file = self.state / "bad-messages.jsonl"
        return [json.loads(line) for line in file.read_text().splitlines()] if file.exists() else []

    def metric(self, name, connector=None):
        """`barrierwatch_connector_NAME`, of one connector or summed over all."""
        values = [
            sample.value
            for family in text_string_to_metric_families(self.get("/metrics"))
            for sample in family.samples
            if sample.name == f"barrierwatch_connector_{name}"
            and connector in (None, sample.labels.get("connector"))
        ]
        assert values, name
        return sum(values)

    def wait_until_ready(self):
        eventually(lambda: self.call("GET", "/readyz")[0] == 200)
        return self


def counts(snapshots):
    """By asset: its counts of consequences, its barriers' demands and failures, its findings."""
    return {
        one["asset"]: (
            {name: figures["count"] for name, figures in one["consequences"].items()},
            {name: (own["demands"], own["failures"]) for name, own in one["barriers"].items()},
            one["findings"],
        )
        for one in snapshots
        if one["window"] == "all"
    }


def assert_counts_equal_replay(cli, served, model, events, seconds=60):
    """Waits until the server counts what `replay` does of the events that the plant sent."""
    (file := Path(model).with_name("sent-by-the-plant.jsonl")).write_bytes(lines(events))
    ran = cli("replay", model, file, "--format", "json")
    assert ran.status == 0, ran.err
    replayed = counts(json.loads(ran.out)["snapshots"])
    assert any(any(consequences.values()) for consequences, _, _ in replayed.values())
    with suppress(AssertionError):
        eventually(lambda: counts(served.snapshots()) == replayed, seconds)
    assert counts(served.snapshots()) == replayed
