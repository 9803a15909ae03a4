"""Delivery over HTTP, through a stand-in for a proxy that limits a request's size."""

import json
import threading
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from barrierwatch.connectors.http import HttpSink
from barrierwatch.connectors.sink import OutgoingEvent
from barrierwatch.errors import BarrierwatchError


@contextmanager
def behind_a_proxy(most_bytes):
    """Gives a sink, and the list of the lines that got through."""
    taken = []

    class Proxy(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            fits = len(body) <= most_bytes
            taken.extend(body.splitlines() * fits)
            self.send_response(200 if fits else 413)
            self.end_headers()
            self.wfile.write(json.dumps({"accepted": 1, "rejected": []}).encode() * fits)

    with HTTPServer(("127.0.0.1", 0), Proxy) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        with closing(HttpSink(f"http://127.0.0.1:{server.server_port}", None, 0, print)) as sink:
            yield sink, taken
        server.shutdown()


def sized(*sizes):
    return [OutgoingEvent(0, "tank-1", b"x" * size, "log", n) for n, size in enumerate(sizes, 1)]


def test_an_event_that_can_never_get_through_holds_up_no_other():
    before, huge, after = events = sized(100, 2**20 + 1, 200)
    with behind_a_proxy(2**20) as (sink, taken):
        ((rejected, reason),) = sink.deliver(events)
    assert taken == [before.text, after.text]
    assert rejected == huge
    assert "1,025 KiB" in reason


def test_a_limit_that_no_usual_event_meets_is_an_error_and_rejects_none():
    with behind_a_proxy(10) as (sink, _), pytest.raises(BarrierwatchError, match="answered 413"):
        sink.deliver(sized(100, 200))
