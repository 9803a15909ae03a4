"""Runs a worker until it is told to stop, or can't go on."""

import asyncio
import gc
import logging
import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from barrierwatch.connectors.kafka.cluster import TROUBLES, AccessDenied, cause, quieten_clients
from barrierwatch.connectors.kafka.topics import Topics
from barrierwatch.errors import BarrierwatchError
from barrierwatch.runtime.kafka.app import App
from barrierwatch.runtime.kafka.publishing import Publisher
from barrierwatch.runtime.kafka.tasks import Tasks
from barrierwatch.runtime.kafka.worker import Worker
from barrierwatch.runtime.service import YOUNG_OBJECTS
from barrierwatch.runtime.web.access import Access
from barrierwatch.runtime.web.app import listening, stop_signal

log = logging.getLogger("barrierwatch")

_INSPECT_SESSIONS = 3
_STEP_SECONDS = 3


async def work(
    make_worker: Callable[[], Worker], data: Path, listener: socket.socket, access: Access
) -> None:
    """Run a worker and its routes until SIGTERM, then save and leave the group."""
    quieten_clients()
    gc.set_threshold(YOUNG_OBJECTS)
    worker, stop = make_worker(), stop_signal()
    publisher = Publisher(worker, worker.assignment)
    tasks = Tasks(worker.failure)
    apps: list[App] = []

    async def start() -> None:
        topics = await worker.connect()
        app = App(worker, topics, data)
        apps.append(app)
        for job in (worker.assignment.keep_leases(), publisher.run(), _inspect(worker, topics)):
            tasks.start(job)
        if worker.totals:
            tasks.start(worker.totals.follow(worker.retrier))
        await app.start()
        tasks.start(app.consumer.consumer.keep_joining())
        await app.watch()

    async def wait_for_stop() -> None:
        await stop.wait()

    try:
        async with listening(worker, listener, access):
            tasks.start(start())
            ends = (tasks.start(wait_for_stop()), worker.failure)
            await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
        if worker.failure.done():
            worker.failure.result()
        if apps:
            await _drain(worker, apps[0], publisher)
    except AccessDenied:
        # A refused call names no operation, but asking the brokers does.
        with suppress(*TROUBLES):
            await asyncio.wait_for(worker.group.inspect(), _STEP_SECONDS)
        raise
    except TROUBLES as error:
        raise BarrierwatchError(f"Kafka at {worker.group.cluster}: {cause(error)}") from None
    finally:
        tasks.cancel()
        with suppress(TimeoutError):
            await asyncio.wait_for(worker.assignment.close(), _STEP_SECONDS)
        # Leaving the group lets the others take over at once. With no broker, it can't.
        for step in (*(app.stop for app in apps), worker.producer.stop, worker.offsets.stop):
            with suppress(*TROUBLES):
                await asyncio.wait_for(step(), _STEP_SECONDS)


async def _drain(worker: Worker, app: App, publisher: Publisher) -> None:
    with suppress(TimeoutError):
        await asyncio.wait_for(app.stop_reading(), _STEP_SECONDS)
        await asyncio.wait_for(publisher.publish_due(), _STEP_SECONDS)
    if await worker.assignment.hand_over():
        log.info("stopping, with everything saved")
    else:
        log.warning("stopping before all was saved. The next owner will read those events again.")


async def _inspect(worker: Worker, topics: Topics) -> None:
    while True:
        await asyncio.sleep(_INSPECT_SESSIONS * worker.session_seconds)
        if await worker.retrier.outlast(worker.group.inspect) != topics:
            raise BarrierwatchError(
                "a topic was made anew, or its partitions have changed. Start again."
            )
