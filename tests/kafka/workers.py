"""Workers as real processes, and what they show."""

import json
import os
import signal
import ssl
import subprocess
import sys
import urllib.error
import urllib.request
import uuid
from contextlib import closing
from itertools import pairwise
from pathlib import Path

from kafka import KafkaConsumer, TopicPartition
from kafka.admin import ConfigResource, ConfigResourceType
from prometheus_client.parser import text_string_to_metric_families

from tests.plant import MODEL
from tests.services import eventually, free_port

COMMAND = [sys.executable, "-c", "import sys, barrierwatch.cli as c; sys.exit(c.main())"]
# Stands among a worker's arguments for its own address, which is not known until it starts.
OWN_URL = "OWN_URL"


class Worker:
    def __init__(self, folder, arguments, environment=(), command=COMMAND):
        self.port = free_port()
        flags, handlers = dict(pairwise(arguments)), [urllib.request.ProxyHandler({})]
        if "--tls-cert" in flags:
            trust = ssl.create_default_context(cafile=flags["--advertise-ca"])
            handlers.append(urllib.request.HTTPSHandler(context=trust))
        self._opener = urllib.request.build_opener(*handlers)
        self.url = f"http{'s' * ('--tls-cert' in flags)}://127.0.0.1:{self.port}"
        arguments = [self.url if one == OWN_URL else one for one in arguments]
        self.log = Path(folder) / f"worker-{self.port}.log"
        command = [*command, "worker", "--listen", self.port, *arguments]
        with self.log.open("w") as out:
            self.process = subprocess.Popen(
                list(map(str, command)), stdout=out, stderr=out, env=os.environ | dict(environment)
            )

    def call(self, route, body=None, token=None):
        """The status and the text of the answer."""
        assert self.process.poll() is None, self.log.read_text()
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        request = urllib.request.Request(self.url + route, body, headers)
        try:
            with self._opener.open(request, timeout=120) as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def ready(self):
        return self.call("/readyz")[0] == 200

    def assets(self):
        return json.loads(self.call("/api/v1/assets")[1])["assets"]

    def snapshots(self, assets=None):
        routes = (f"/api/v1/assets/{asset}" for asset in assets or self.assets())
        answers = (json.loads(self.call(route)[1]) for route in routes)
        return [snapshot for answer in answers for snapshot in answer.get("snapshots", ())]

    def counts(self):
        """The consequences that its first asset has had, with how often."""
        shown = [one["consequences"] for one in self.snapshots() if one["window"] == "all"]
        return shown and {name: one["count"] for name, one in shown[0].items() if one["count"]}

    def metric(self, name):
        return self.metrics(name)[0]

    def metrics(self, *names):
        """The sum of each one's series, from one scrape."""
        lines = self.call("/metrics")[1].splitlines()
        text = "\n".join(line for line in lines if line.startswith(names))
        samples = [s for family in text_string_to_metric_families(text) for s in family.samples]
        return [sum(sample.value for sample in samples if sample.name == name) for name in names]

    def ended(self):
        """Waits for it to end, and returns its exit status and its log."""
        return self.process.wait(90), self.log.read_text()


class Fleet:
    """The workers of one group, which has topics of its own."""

    def __init__(self, broker, folder, *, partitions=4, session="60s", model=MODEL):
        self.broker, self.folder, self.partitions = broker, Path(folder), partitions
        self.id = f"plant-{uuid.uuid4().hex[:8]}"
        self.url = f"kafka://{broker.address}/{self.id}.events"
        self.model = self.folder / "model.yaml"
        self.model.write_text(model)
        self.data = self.folder / "data"
        self.options = ["--kafka", broker.address, "--id", self.id, "--data", self.data]
        self.options += ["--clock", "event", *(["--session-timeout", session] if session else [])]
        self.workers, self.command = [], COMMAND

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for worker in list(self.workers):
            self.kill(worker)

    def create(self, kind, partitions=None, **settings):
        """One of its topics, as an operator would make it."""
        configs = _dotted(settings)
        topic = {"num_partitions": partitions or self.partitions, "replication_factor": 1}
        with self.broker.admin() as admin:
            admin.create_topics({f"{self.id}.{kind}": topic | {"configs": configs}})
            eventually(lambda: f"{self.id}.{kind}" in admin.list_topics())

    def configure(self, kind, **settings):
        topic = ConfigResource(ConfigResourceType.TOPIC, f"{self.id}.{kind}", _dotted(settings))
        with self.broker.admin() as admin:
            admin.alter_configs([topic])

    def cut(self, kind, before, partition=0):
        """Delete the start of a partition, as retention does."""
        with self.broker.admin() as admin:
            admin.delete_records({TopicPartition(f"{self.id}.{kind}", partition): before})

    def grow(self, kind, partitions=6):
        with self.broker.admin() as admin:
            admin.create_partitions({f"{self.id}.{kind}": partitions})

    def delete(self, kind):
        with self.broker.admin() as admin:
            admin.delete_topics([f"{self.id}.{kind}"])
            eventually(lambda: f"{self.id}.{kind}" not in admin.list_topics())

    def start(self, *options, environment=(), command=None):
        counted = ["--partitions", self.partitions] if self.partitions else []
        arguments = [self.model, *self.options, *counted, *options]
        self.workers.append(Worker(self.folder, arguments, environment, command or self.command))
        return self.workers[-1]

    def started(self, *options, environment=()):
        worker = self.start(*options, environment=environment)
        eventually(worker.ready, 120)
        return worker

    def refusal(self, *options):
        """The last words of a worker that will not run."""
        status, log = self.start(*options).ended()
        self.workers.pop()
        assert status == 2 and "Traceback" not in log, log
        return log.splitlines()[-1]

    def kill(self, worker):
        self.workers.remove(worker)
        worker.process.kill()
        worker.process.wait()

    def stop(self, worker):
        self.workers.remove(worker)
        worker.process.send_signal(signal.SIGTERM)
        status, log = worker.ended()
        assert status == 0 and "Traceback" not in log and "[^" not in log, log
        return log

    def shared_out(self, workers=None):
        """Whether these workers are all ready, and hold every partition between them."""
        workers = workers or self.workers
        if not all(worker.ready() for worker in workers):
            return False
        return sum(w.metric("barrierwatch_kafka_partitions") for w in workers) == self.partitions

    def committed_all(self, ends=None):
        """Whether the group has saved every message that the events topic holds, or held."""
        with self._consumer() as consumer:
            ends = ends or self.ends()
            return all((consumer.committed(one) or 0) >= end for one, end in ends.items())

    def ends(self):
        sources = [TopicPartition(f"{self.id}.events", n) for n in range(self.partitions)]
        with self._consumer() as consumer:
            return consumer.end_offsets(sources)

    def _consumer(self):
        settings = {"group_id": self.id, "enable_auto_commit": False}
        return closing(KafkaConsumer(bootstrap_servers=self.broker.address, **settings))

    def snapshots(self):
        return in_order(snapshot for worker in self.workers for snapshot in worker.snapshots())

    def published(self):
        """What a reader of the compacted topic ends up with."""
        latest = {m.key: m.value for m in self.broker.read(f"{self.id}.snapshots")}
        return in_order(json.loads(value) for value in latest.values() if value)

    def read(self, kind):
        return [json.loads(message.value) for message in self.broker.read(f"{self.id}.{kind}")]

    def produce(self, values, *, key=None, partition=None, **settings):
        """As any other program would. Returns each message's partition and offset."""
        with self.broker.producer(**settings) as producer:
            sent = [producer.send(f"{self.id}.events", v, key, partition=partition) for v in values]
            return [(done.partition, done.offset) for done in (one.get(60) for one in sent)]

    def replay(self, file, as_of):
        command = [*COMMAND, "replay", self.model, file, "--as-of", as_of, "--format", "json"]
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return in_order(json.loads(done.stdout)["snapshots"])


def _dotted(settings):
    return {name.replace("_", "."): value for name, value in settings.items()}


def in_order(snapshots):
    return sorted(snapshots, key=lambda one: (one["asset"], one["method"], one["window"]))


def lines(events):
    return "\n".join(map(json.dumps, events)).encode()
