"""Fuzzes JSON events, all the way from a request's body to the ledger's records and metrics."""

import random

import atheris

with atheris.instrument_imports(include=["barrierwatch.events", "barrierwatch.times"]):
    from barrierwatch.events import decode_texts, event_objects, screen_times, split_body

import msgspec

from barrierwatch.monitor.ledger.records import decode_record, encode_record
from barrierwatch.publish.prometheus.text_format import lines_of
from fuzz.harness import fuzz
from tests.monitor.streams import entries, signals
from tests.plant import instant, report, watching
from tests.server.process import lines

NOW = instant(100_000)
MONITOR = watching()


def try_one(data):
    texts = split_body(data)
    decoded = decode_texts(texts, MONITOR.zone_of)
    batch, untimely = screen_times(decoded.batch, NOW)
    batch, unfit = MONITOR.screen(batch)
    rejected = [*decoded.rejected, *untimely, *unfit]
    assert len(batch) + len(rejected) == len(texts)
    msgspec.json.encode([rejected, list(event_objects(batch))])
    MONITOR.feed(batch)
    for record in MONITOR.drain().put:
        assert encode_record(decode_record(encode_record(record))) == encode_record(record)
    for asset in MONITOR.assets():
        lines_of(assessment := MONITOR.assess(asset, NOW))
        msgspec.json.encode([assessment.snapshots, MONITOR.warnings(asset)])
    MONITOR.forget(MONITOR.assets())


if __name__ == "__main__":
    chance = random.Random(0)
    seeds = [lines([*signals(chance, 2, 30), *entries(chance, 2, 30)]) for _ in range(30)]
    seeds.append(msgspec.json.encode([report(0, held=["ignition"], note={"a": [1]}, group="g")]))
    value = rb'(?<=: )(?:"[^"]*"|[^,{}\s]+)'
    odd = rb'1e308 -1 0 NaN 1e15 null true [] 99999999999999999999 "" "\ud800" "0001-01-01" '
    odd += b'"9999-12-31T23:59:59-23:00" "1900-01-02" "9989-01-01" 1e-320 2.5e11'
    words = b"\n".join(b'"x": ' + word for word in odd.split())
    fuzz(try_one, seeds, [value, rb'"\w+": ' + value + b", ", rb"[^\n]*\n", rb"\d+"], words)
