"""The thread on which screens are drawn and questions answered, while events go on coming in."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
# One thread, since Matplotlib allows no more, and so that readers can't crowd out events.
_THREAD = ThreadPoolExecutor(1, "questions")


async def off_loop(work: Callable[[], T]) -> T:
    """Run work on a thread beside the event loop.

    It must not read ledgers or totals, which events change.
    """
    return await asyncio.get_running_loop().run_in_executor(_THREAD, work)
