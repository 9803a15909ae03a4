import gzip
import json
import resource
import socket
from contextlib import ExitStack
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from barrierwatch.runtime.web.ingest import MAX_BODY_BYTES, MAX_EVENTS, MAX_IN_FLIGHT
from tests.plant import MODEL, alarm, reading, report, status
from tests.server.process import Served, lines
from tests.services import eventually

ODD_NAME = 'tank-{7}/"é"\\ <b>%2F'


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    (folder / "tanks.yaml").write_text(MODEL + 'assets: ["tank-*"]')
    with Served(folder, "tanks.yaml", "gas-release") as server:
        yield server
        assert "Traceback" not in server.log


def metrics(served):
    families = text_string_to_metric_families(served.get("/metrics"))
    samples = (sample for family in families for sample in family.samples)
    return {
        (s.name.removeprefix("barrierwatch_"), *sorted(s.labels.values())): s.value for s in samples
    }


EVENTS = [report(0, "safe"), alarm(1, "PT-1.HI")]


@pytest.mark.parametrize(
    ("body", "accepted"),
    [
        (json.dumps(EVENTS[0], indent=2).encode(), 1),
        (json.dumps(EVENTS, indent=2).encode(), 2),
        (lines(EVENTS), 2),
        (b"\xef\xbb\xbf" + lines(EVENTS).replace(b"\n", b"\r\n\r\n"), 2),
        (lines(EVENTS).decode().encode("utf-16"), 2),
        (b"[]", 0),
    ],
)
def test_object_array_and_lines_are_accepted(served, body, accepted):
    assert served.post(body) == (200, {"accepted": accepted, "rejected": []})


def test_bad_events_are_named_by_line_and_the_rest_go_on(served):
    before = metrics(served)
    events = [
        report(0, "oops"),
        EVENTS[0],
        reading(0, "X", float("nan")),
        report("2999-01-01", "safe"),
    ]
    code, answer = served.post(lines(events) + b'{"type": "ala')
    assert (code, answer["accepted"]) == (200, 1)
    assert [one["line"] for one in answer["rejected"]] == [1, 3, 4, 5]
    assert "cut short" in answer["rejected"][-1]["reason"]
    after = metrics(served)
    for reason in ("unknown_consequence", "invalid", "future", "syntax"):
        assert after["events_rejected_total", reason] == before["events_rejected_total", reason] + 1


@pytest.mark.parametrize("body", [b"", b"\xff\x00", b"nonsense", b"[1]", b"[" * 100_000])
def test_request_with_nothing_readable_is_a_400(served, body):
    code, answer = served.post(body)
    assert (code, answer["accepted"]) == (400, 0)


def test_late_readings_are_told_of(served):
    served.post([reading(500, "GD-1", 0, asset="tank-late")])
    assert served.post([reading(0, "GD-1", 30, asset="tank-late")])[1]["late"] == 1
    assert "1 reading(s) of GD-1" in served.get("/api/v1/assets/tank-late")["warnings"][0]


@pytest.mark.parametrize("indent", [0, 2])
@pytest.mark.parametrize("document", [EVENTS * 2, EVENTS[0]])
def test_fault_in_a_document_of_many_lines_is_one_rejection(served, document, indent):
    body = json.dumps(document, indent=indent).replace('"safe"', "safe").encode()
    (only,) = served.post(body)[1]["rejected"]
    assert "expecting value at line" in only["reason"]


def test_number_that_looks_like_a_date_is_rejected(served):
    (only,) = served.post([alarm(0, "FD-1") | {"time": 20260403}])[1]["rejected"]
    assert "looks like a date" in only["reason"]


def test_requests_past_the_limits_are_a_413(served):
    assert served.post(b"", {"Content-Length": str(MAX_BODY_BYTES + 1)})[0] == 413
    assert served.post(b"{}\n" * (MAX_EVENTS + 1))[0] == 413
    bomb = gzip.compress(b" " * 2 * MAX_BODY_BYTES, 1)
    assert served.post(bomb, {"Content-Encoding": "gzip"})[0] == 413


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="only Linux caps another process")
def test_worst_bodies_are_refused_under_a_cap_on_memory_and_time(tmp_path):
    def filled(head, piece, tail):
        return head + piece * ((MAX_BODY_BYTES - 200) // len(piece)) + tail

    head = lines([report(0, "safe")]).rstrip()[:-1]
    worst = [
        (filled(b"", b"12\n", b""), 413),
        (filled(b"[", b"1,", b"1]"), 413),
        (filled(b"[", b"[],", b"NaN]"), 413),
        (filled(b"", b"[", b""), 400),
        (filled(head + b', "note": [', b"[],", b"1]}"), 400),
        (filled(head + b', "id": "', b"x", b'"}'), 400),
        (filled(head + b', "count": ', b"9", b"}"), 400),
    ]
    with Served(tmp_path, "lng-storage") as served:
        size = int(Path(f"/proc/{served.process.pid}/statm").read_text().split()[0]) * 4096
        resource.prlimit(served.process.pid, resource.RLIMIT_AS, (size + 2**30,) * 2)
        resource.prlimit(served.process.pid, resource.RLIMIT_CPU, (60, 60))
        assert [served.post(body)[0] for body, _ in worst] == [status for _, status in worst]
        assert served.post(EVENTS)[0] == 200


def test_overload_is_a_429_and_passes(served):
    with ExitStack() as stack:
        for _ in range(MAX_IN_FLIGHT):
            slow = stack.enter_context(socket.create_connection(("127.0.0.1", served.port)))
            slow.sendall(
                b"POST /api/v1/events HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n"
            )
        eventually(lambda: served.post(EVENTS)[0] == 429)
        assert served.get("/healthz") == "ok\n"
    eventually(lambda: served.post(EVENTS)[0] == 200)


def test_each_asset_has_its_own_model(served):
    served.post([report(0, "safe", asset="tank-9"), report(0, "fire", asset="town")])
    names = [served.get(f"/api/v1/assets/{asset}")["model"] for asset in ("tank-9", "town")]
    assert names == ["tank-farm", "gas-release"]
    code, answer = served.call("GET", "/api/v1/assets/tovn")
    assert (code, 'Did you mean "town"?' in answer["error"]) == (404, True)


def test_metrics_say_what_the_snapshots_say(served):
    events = [report(0, "mishap"), status(1, "valve", "failed"), alarm(2, "UNKNOWN")]
    served.post([event | {"asset": ODD_NAME} for event in events])
    served.post([alarm(0, "PT-1.HI", asset=f"tank-{n}") for n in range(100, 130)])
    found = metrics(served)

    def value(name, *labels):
        return found[name, *sorted([ODD_NAME, *labels])]

    snapshots = [one for one in served.snapshots() if one["asset"] == ODD_NAME]
    assert len(snapshots) == 8
    for one in snapshots:
        method, window = one["method"], one["window"]
        for name, b in one["barriers"].items():
            ends = ("", "_lower", "_upper")
            figures = [
                value(f"barrier_failure_probability{end}", name, method, window) for end in ends
            ]
            figures += [value(f"barrier_{what}", name, window) for what in ("demands", "failures")]
            figures.append(value("barrier_prior_probability", name))
            keys = ("probability", "lower", "upper", "demands", "failures", "prior")
            assert figures == pytest.approx([b[key] for key in keys], rel=1e-4, abs=2e-9)
        for name, c in one["consequences"].items():
            figures = [value("consequence_events", name, window)]
            figures += [
                value(f"consequence_{w}", name, method, window)
                for w in (
                    "probability",
                    "events_per_year",
                    "probability_lower",
                    "probability_upper",
                )
            ]
            assert figures == pytest.approx(list(c.values()), rel=1e-4, abs=2e-9)
    assert [value("alert", "impaired", name) for name in ("release", "dispersion")] == [0, 1]
    assert value("finding_since_timestamp_seconds", "valve", "failed") == 1741564860
    assert value("last_event_timestamp_seconds") == 1741564920
    assert found["events_unmatched_total", "alarm"] == 1
    assert served.get("/metrics").count("# TYPE barrierwatch_alert ") == 1
