"""Settings of the whole process, which make a command quicker. A library must leave these alone."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# glibc's M_TRIM_THRESHOLD, M_TOP_PAD and M_MMAP_THRESHOLD.
_MALLOC_OPTIONS = {-1: 256 << 20, -2: 64 << 20, -3: 32 << 20}


@contextmanager
def quick_imports() -> Iterator[None]:
    """Pause the garbage collector: during imports it finds nothing, in a fifth of the time."""
    # No matrix here is large enough for more threads, and idle ones spin for a tenth of a second.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()
    yield
    gc.freeze()
    gc.enable()


def unlist_numpy_tools() -> None:
    """Keep scipy from importing numpy's tools for Fortran and for tests, which are slow to load.

    It imports all that numpy lists. They can still be had by name.
    """
    import numpy

    tools = {"f2py", "testing"}
    vars(numpy)["__dir__"] = [name for name in dir(numpy) if name not in tools].copy
    vars(numpy)["__all__"] = [name for name in numpy.__all__ if name not in tools]


def tune_for_replay() -> None:
    """Set the memory's keepers for one run through large files, with imports on the way."""
    gc.set_threshold(100_000)
    # What is left at the end needs no search for garbage.
    atexit.register(gc.freeze)
    _keep_freed_memory()


def _keep_freed_memory() -> None:
    """Have glibc keep the memory of one block of a file for the next, and not fetch it afresh."""
    if sys.platform == "linux":
        import ctypes

        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            for option, value in _MALLOC_OPTIONS.items():
                mallopt(option, value)
