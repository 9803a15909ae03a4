"""The metrics and probes of `connect`."""

import socket
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from barrierwatch.runtime.connect.gateway import Gateway
from barrierwatch.times import SECOND

_PREFIX = "barrierwatch_connector_"
# By their names in `Link.counts`.
_COUNTERS = {
    "events": ("events", "Events taken from the plant, repeats included."),
    "heartbeats": ("heartbeats", "Steady values that were said again."),
    "bad_messages": ("bad_messages", "Messages or rows that could not be read."),
    "gaps": ("gaps", "Times that events may have been missed."),
    "overflow": ("overflows", "Times that the plant's server or broker dropped events."),
    "unknown": ("unknown_names", "Nodes, aliases or columns that were not found."),
    "lost_link": ("disconnections", "Times that the link was lost."),
    "refused_login": ("refused_logins", "Logins that the other end refused."),
    "warning": ("warnings", "Other troubles, which the log names."),
}


class GatewayMetrics:
    """A collector that reads a gateway's state at each scrape."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway

    def collect(self) -> Iterator[Metric]:
        """Yield the metrics: first those of each connector, then those of the process."""
        gateway, buffer, links = self._gateway, self._gateway.buffer, self._gateway.links
        gauge, counter = GaugeMetricFamily, CounterMetricFamily

        def each(
            kind: type[GaugeMetricFamily | CounterMetricFamily],
            name: str,
            meaning: str,
            values: Mapping[str, float],
        ) -> Metric:
            family = kind(_PREFIX + name, meaning, labels=["connector", "protocol"])
            for entry in gateway.entries:
                family.add_metric([entry.name, entry.protocol], values.get(entry.name, 0))
            return family

        yield each(gauge, "up", "1 while the link is up.", {n: k.is_up for n, k in links.items()})
        watched = {name: (link.watched or 0) / SECOND for name, link in links.items()}
        yield each(gauge, "watched_timestamp_seconds", "When the link was last sound.", watched)
        for key, (name, meaning) in _COUNTERS.items():
            yield each(counter, name, meaning, {n: link.counts[key] for n, link in links.items()})
        yield each(counter, "sent_events", "Events that the monitor took.", gateway.sent)
        yield each(counter, "rejected_events", "Events that the monitor refused.", gateway.rejected)
        yield each(gauge, "buffered_events", "Events that wait on disk.", buffer.waiting)
        yield each(counter, "lost_events", "Events ever lost to a full buffer.", buffer.lost)
        for name, meaning, value in (
            ("buffer_bytes", "The buffer's size.", buffer.size),
            ("buffer_limit_bytes", "The size at which the buffer is full.", buffer.limit),
            ("delivering", "0 while the monitor is not taking events.", not gateway.delivery_fault),
        ):
            yield gauge(_PREFIX + name, meaning, value)


@contextmanager
def answering(gateway: Gateway, listener: socket.socket) -> Iterator[None]:
    """Serve /metrics, /healthz and /readyz. They show counts and connectors' names, no more."""

    class _Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            probes = {"/healthz": gateway.unhealthy, "/readyz": gateway.unready}
            if (path := self.path.partition("?")[0]) == "/metrics":
                status, body = 200, generate_latest(GatewayMetrics(gateway))
            elif path in probes:
                trouble = probes[path]()
                status, body = 503 if trouble else 200, f"{trouble or 'ok'}\n".encode()
            else:
                status, body = 404, b"there are /metrics, /healthz and /readyz\n"
            self.send_response(status)
            self.send_header("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: object) -> None:
            """Keep scrapes out of the log."""

    server = ThreadingHTTPServer(("", 0), _Handler, bind_and_activate=False)
    server.socket.close()
    server.socket = listener
    threading.Thread(target=server.serve_forever, args=(0.1,), name="probes", daemon=True).start()
    try:
        yield
    finally:
        server.shutdown()
