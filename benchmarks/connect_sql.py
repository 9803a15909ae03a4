"""A journal's rows from PostgreSQL into a running server, beside SQLAlchemy only fetching them."""

import gc
import statistics
import tempfile
import time
from pathlib import Path

import sqlalchemy as sa

from barrierwatch.connectors.sql.connector import PAGE_ROWS
from benchmarks.plant import MODEL
from tests.connectors.postgres import JOURNAL, Postgres
from tests.connectors.rig import Connected
from tests.server.process import Served

ROWS, TURNS = 200_000, 3
FILL = f"""
INSERT INTO journal (eventid, source, displaypath, priority, eventtype, eventflags, eventtime)
SELECT gen_random_uuid(), 'prov:default:/tag:tank-' || n % 20 || '/GD-' || n % 499 || ':/alm:HI',
    '', 3, n % 3, 0, timestamp '2026-01-01' + n * interval '7.001 seconds'
FROM generate_series(1, {ROWS}) n
"""


def bare(postgres):
    """Seconds to fetch the same pages, with the collector as `connect` sets it."""
    gc.set_threshold(50_000)
    engine = sa.create_engine(postgres.url().replace("postgresql", "postgresql+pg8000"))
    query = sa.text(f"SELECT * FROM journal WHERE id > :id ORDER BY id LIMIT {PAGE_ROWS}")
    began, highest = time.perf_counter(), 0
    while highest < ROWS:
        with engine.connect() as connection:
            highest = connection.execute(query, {"id": highest}).all()[-1].id
    engine.dispose()
    return time.perf_counter() - began


def ours(postgres):
    """Seconds from when the rows appear until the server has stored the last."""
    connector = {"name": "journal", "sql": postgres.url(), "table": "shown", "key": "id"}
    connector |= {"source": "ignition", "timezone": "Europe/Oslo", "every": "20ms"}
    connector["split"] = {"source": "prov:*:/tag:{asset}/{tag}:/alm:{condition}"}
    postgres.run("CREATE OR REPLACE VIEW shown AS SELECT * FROM journal WHERE false")
    with (
        tempfile.TemporaryDirectory() as folder,
        Served(Path(folder), MODEL) as served,
        Connected(Path(folder), {"connectors": [connector]}, served.url) as connect,
    ):
        connect.wait_until_ready()
        began = time.perf_counter()
        postgres.run("CREATE OR REPLACE VIEW shown AS SELECT * FROM journal")
        while connect.metric("sent_events_total") < ROWS:
            assert "warning" not in connect.log, connect.log
            time.sleep(0.1)
        return time.perf_counter() - began


def main():
    rates = {bare: [], ours: []}
    with Postgres() as postgres:
        postgres.run(f"CREATE TABLE journal {JOURNAL}; {FILL}; ANALYZE")
        # In turns, so that a change in the machine's speed falls on both alike.
        for _ in range(TURNS):
            for work, own in rates.items():
                own.append(ROWS / work(postgres))
    ratios = sorted(a / b for a, b in zip(rates[ours], rates[bare], strict=True))
    print(
        f"SQL connector: {statistics.median(rates[ours]):,.0f} rows/s, "
        f"bare library {statistics.median(rates[bare]):,.0f}, "
        f"ratio {statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"
    )


if __name__ == "__main__":
    main()
