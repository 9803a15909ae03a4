"""Real servers on loopback, which stand in for a plant: node-opcua, Mosquitto and Eclipse Tahu."""

import fcntl
import hashlib
import json
import os
import shutil
import socket
import subprocess
from pathlib import Path

from tests.services import eventually, free_port, missing

SCRIPTS = Path(__file__).with_name("scripts")
CACHE = Path(__file__).parents[3] / ".cache" / "node"


def program(name):
    path = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])
    return shutil.which(name, path=path) or missing(name)


def node_modules():
    """Install the pinned packages, once for each version of the lock file."""
    digest = hashlib.sha256((SCRIPTS / "package-lock.json").read_bytes()).hexdigest()
    folder = CACHE / digest[:12]
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.is_dir():
            # Renamed only when whole, so that a download cut short is never taken for done.
            partial = folder.with_suffix(".partial")
            partial.mkdir(exist_ok=True)
            for name in ("package.json", "package-lock.json"):
                shutil.copy(SCRIPTS / name, partial)
            flags = ["--ignore-scripts", "--no-audit", "--no-fund", "--no-update-notifier"]
            done = subprocess.run(
                [program("npm"), "ci", *flags], cwd=partial, capture_output=True, text=True
            )
            if done.returncode:
                missing(f"the test servers, but `npm ci` failed: {done.stderr[-1000:]}")
            partial.rename(folder)
    return folder / "node_modules"


class NodeScript:
    """One of the scripts, running. Calling it runs one of its commands, and gives the answer."""

    def __init__(self, name, *arguments):
        self.process = subprocess.Popen(
            [program("node"), SCRIPTS / name, *map(str, arguments)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"NODE_PATH": str(node_modules())},
            text=True,
        )
        assert self._answer() == "ready"

    def __call__(self, command, argument=None, /, **fields):
        print(json.dumps([command, argument or fields]), file=self.process.stdin, flush=True)
        return self._answer()

    def _answer(self):
        for line in self.process.stdout:
            if line.startswith("="):
                return json.loads(line[1:])
        raise AssertionError(f"{self.process.args[1].name} has ended")

    def kill(self):
        self.process.kill()
        self.process.communicate()

    close = kill


class OpcUaServer(NodeScript):
    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self.start()

    def start(self, *other_namespaces):
        super().__init__("opcua.js", self.port, self.folder, *other_namespaces)

    @property
    def certificate(self):
        return next(self.folder.glob("server/own/certs/*.pem"))


class Mosquitto:
    """A broker. With `persistence true` among its `settings`, sessions outlive a `stop`."""

    def __init__(self, folder, *settings):
        self.port = free_port()
        self._file = folder / f"mosquitto-{self.port}.conf"
        lines = [f"listener {self.port} 127.0.0.1", "allow_anonymous true", "set_tcp_nodelay true"]
        # As root it would change to a user that can't read the test's folder.
        lines += ["user root", "log_dest none", f"persistence_location {folder}/", *settings]
        self._file.write_text("\n".join([*lines, ""]))

    def start(self):
        command = [program("mosquitto"), "-c", self._file]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)

        def listens():
            assert self.process.poll() is None, "mosquitto has ended"
            socket.create_connection(("127.0.0.1", self.port)).close()
            return True

        eventually(listens)
        return self

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def kill(self):
        self.process.kill()
        self.process.wait()

    __enter__ = start

    def __exit__(self, *_):
        self.kill()
