"""A journal's rows from PostgreSQL into a running server, beside SQLAlchemy only fetching them."""

import json
import statistics
import tempfile
import time
from contextlib import closing
from pathlib import Path

import sqlalchemy as sa

from barrierwatch.connectors.http import HttpSink
from barrierwatch.connectors.settings import read_settings
from barrierwatch.connectors.sql.connector import PAGE_ROWS
from barrierwatch.runtime.connect.gateway import Gateway
from benchmarks.plant import MODEL
from tests.connectors.postgres import JOURNAL, Postgres
from tests.server.process import Served

ROWS, TURNS = 300_000, 5
FILL = f"""
INSERT INTO alarm_events (eventid, source, displaypath, priority, eventtype, eventflags, eventtime)
SELECT gen_random_uuid(), 'prov:default:/tag:tank-' || n % 20 || '/GD-' || n % 499 || ':/alm:HI',
    '', 3, n % 3, 0, timestamp '2026-01-01' + n * interval '7.001 seconds'
FROM generate_series(1, {ROWS}) n
"""


def bare(url, _):
    engine, highest = sa.create_engine(url.replace("postgresql", "postgresql+pg8000")), 0
    query = sa.text(f"SELECT * FROM alarm_events WHERE id > :id ORDER BY id LIMIT {PAGE_ROWS}")
    while highest < ROWS:
        with engine.connect() as connection:
            highest = connection.execute(query, {"id": highest}).all()[-1].id
    engine.dispose()


def ours(url, to):
    """From the start until the server has stored the last event."""
    connector = {"name": "journal", "sql": url, "table": "alarm_events", "key": "id"}
    connector |= {"source": "ignition", "timezone": "Europe/Oslo"}
    connector["split"] = {"source": "prov:*:/tag:{asset}/{tag}:/alm:{condition}"}
    with tempfile.TemporaryDirectory() as folder, closing(HttpSink(to, None, 15, print)) as sink:
        (file := Path(folder, "connectors.json")).write_text(
            json.dumps({"connectors": [connector]})
        )
        gateway = Gateway(read_settings(file), Path(folder), sink)
        gateway.start()
        while gateway.sent.total() < ROWS:
            assert not (gateway.rejected or gateway.links["journal"].troubles)
            time.sleep(0.01)
        gateway.stop()


def main():
    rates = {bare: [], ours: []}
    with Postgres() as postgres:
        postgres.run(f"CREATE TABLE alarm_events {JOURNAL}; {FILL}; ANALYZE")
        # In turns, so that a change in the machine's speed falls on both alike.
        for _ in range(TURNS):
            with tempfile.TemporaryDirectory() as folder, Served(Path(folder), MODEL) as served:
                for work, own in rates.items():
                    began = time.perf_counter()
                    work(postgres.url(), served.url)
                    own.append(ROWS / (time.perf_counter() - began))
    ratios = sorted(a / b for a, b in zip(rates[ours], rates[bare], strict=True))
    print(
        f"SQL connector: {statistics.median(rates[ours]):,.0f} rows/s, "
        f"bare library {statistics.median(rates[bare]):,.0f}, "
        f"ratio {statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"
    )


if __name__ == "__main__":
    main()
