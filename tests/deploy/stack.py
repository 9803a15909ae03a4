"""The compose file's services as plain processes on loopback, with other addresses and paths."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from collections import defaultdict
from functools import cache
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import HTTPError, urlopen

import yaml

from tests.services import eventually, free_port, missing

ROOT = Path(__file__).resolve().parents[2]
# Which service listens on each port, and so by what name the others may call it.
PORTS = {
    "19092": "kafka",
    "9092": "kafka",
    "9094": "kafka",
    "8742": "worker",
    "9090": "prometheus",
    "9093": "alertmanager",
    "3000": "grafana",
}


def tool(*names):
    """The first that is installed. Debian calls Alertmanager prometheus-alertmanager."""
    return next(filter(None, map(shutil.which, names)), None) or missing(names[0])


def run(*command, **options):
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=200, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@cache
def services():
    """As Compose itself reads them."""
    command = tool("docker-compose"), "--file", "docker-compose.yml", "config"
    env = {"PATH": os.environ["PATH"], "BARRIERWATCH_MODELS": ""}
    return yaml.safe_load(run(*command, cwd=ROOT, env=env))["services"]


def volumes(service):
    """Pairs of a source and its place in the container. Compose 1 prints text, and 2 a mapping."""
    return [
        volume.split(":")[:2] if isinstance(volume, str) else (volume["source"], volume["target"])
        for volume in services()[service].get("volumes", ())
    ]


class Stack:
    def __init__(self, folder):
        self.folder = folder
        self.processes = {}
        self._ports = defaultdict(free_port)
        for name in ("prometheus", "alertmanager"):
            for file in (ROOT / "deploy" / name).iterdir():
                (self.path(name, f"/etc/{name}") / file.name).write_text(file.read_text())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes.values():
            process.kill()
            process.wait()

    def address(self, port, replica=0):
        return f"127.0.0.1:{self._ports[port, replica if PORTS[port] == 'worker' else 0]}"

    def path(self, service, inside, replica=0):
        """Where one of a container's folders is. What the stack doesn't change is used in place."""
        source = {target: source for source, target in volumes(service)}.get(inside, "")
        if source in (str(ROOT / "docs"), str(ROOT / "models")):
            return Path(source)
        path = self.folder / f"{service}-{replica}" / inside.lstrip("/")
        path.mkdir(parents=True, exist_ok=True)
        return path

    def local(self, service, text, replica=0):
        def address(match):
            host, between, port = match.groups()
            assert host in ("0.0.0.0", "127.0.0.1", "localhost", PORTS[port]), match[0]
            return self.address(port, replica).replace(":", between)

        def path(match):
            return str(self.path(service, match[0], replica))

        folders = ["/tmp", *(target for _, target in volumes(service))]
        text = text.replace("{hostname}", service)
        text = re.sub(rf"([\w.]+)([:/])({'|'.join(PORTS)})\b", address, text)
        return re.sub(rf"(?<![\w/])({'|'.join(folders)})\b", path, text)

    def environment(self, service, replica=0):
        stated = services()[service].get("environment", {})
        return {name: self.local(service, value, replica) for name, value in stated.items()}

    def start(self, service, *program, replica=0):
        command = [self.local(service, w, replica) for w in services()[service].get("command", ())]
        with (self.folder / f"{service}-{replica}.log").open("ab") as log:
            self.processes[service, replica] = subprocess.Popen(
                [*map(str, program), *command],
                env={"PATH": os.environ["PATH"]} | self.environment(service, replica),
                cwd=self.path(service, "/tmp", replica),
                stdout=log,
                stderr=log,
            )

    def stop(self, service, replica=0):
        self.processes[service, replica].terminate()
        return self.processes[service, replica].wait(60)

    def healthy(self, service, replica=0):
        kind, program, *words = services()[service]["healthcheck"]["test"]
        assert kind == "CMD"
        program = sys.executable if program == "python" else tool(program)
        command = [program, *(self.local(service, word, replica) for word in words)]
        return subprocess.run(command, env={}, capture_output=True, timeout=60).returncode == 0

    def wait(self, service, replica=0):
        def healthy():
            log = self.folder / f"{service}-{replica}.log"
            assert self.processes[service, replica].poll() is None, log.read_text()[-3000:]
            return self.healthy(service, replica)

        eventually(lambda: healthy() or time.sleep(0.4), 120)

    def start_prometheus(self, targets, **job):
        """Docker's DNS is not here to list the targets. Intervals are cut short, to save time."""
        file = self.path("prometheus", "/etc/prometheus") / "prometheus.yml"
        original = (ROOT / "deploy/prometheus/prometheus.yml").read_text()
        config = yaml.safe_load(self.local("prometheus", re.sub(r"#.*", "", original)))
        config["global"] |= {key: "2s" for key in config["global"] if key != "external_labels"}
        del config["scrape_configs"][0]["dns_sd_configs"]
        config["scrape_configs"][0] |= {"static_configs": [{"targets": targets}], **job}
        file.write_text(yaml.safe_dump(config))
        self.start("prometheus", tool("prometheus"), "--rules.alert.resend-delay=2s")
        self.wait("prometheus")

    def start_alertmanager(self, webhook):
        """With the file's own examples of a webhook, aimed at this one, and short waits."""
        file = self.path("alertmanager", "/etc/alertmanager") / "alertmanager.yml"
        text = file.read_text().replace("# webhook_configs", "webhook_configs")
        text = text.replace("https://example.com", webhook)
        file.write_text(re.sub("(group_wait|group_interval): .*", r"\1: 1s", text))
        self.start("alertmanager", tool("prometheus-alertmanager", "alertmanager"))
        self.wait("alertmanager")

    def ask(self, route, **parameters):
        url = f"http://{self.address('9090')}/api/v1/{route}?{urlencode(parameters)}"
        try:
            with urlopen(url, timeout=60) as answer:
                return json.load(answer)["data"]
        except HTTPError as error:
            raise AssertionError(f"{parameters}: {error.read().decode()}") from None

    def query(self, expression, **when):
        """Pairs of labels and value."""
        found = self.ask("query", query=expression, **when)["result"]
        return [(one["metric"], float(one["value"][1])) for one in found]

    def when(self, *queries):
        """The first instant found at which each returns something. Waits for it."""

        def instant():
            # Far enough back for the scrapes and rules under way then to have ended.
            then = int(time.time()) - 3
            return all(self.query(query, time=then) for query in queries) and then

        return eventually(lambda: instant() or time.sleep(0.4), 120)
