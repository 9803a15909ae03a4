"""A streaming dynamic-risk monitor for process plants.

The names in `__all__` are the whole Python API, and keep working from release to release. Every
module below this one is internal, and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from barrierwatch.errors import BarrierwatchError, ImpossibleFindings, ModelError

if TYPE_CHECKING:
    from barrierwatch.api import Diagram, Model, Monitor, Result, Snapshots, load_model

__version__ = "0.2.0"
__all__ = [
    "BarrierwatchError",
    "Diagram",
    "ImpossibleFindings",
    "Model",
    "ModelError",
    "Monitor",
    "Result",
    "Snapshots",
    "__version__",
    "load_model",
]


def __getattr__(name: str) -> Any:
    # The command line imports this package too, and most commands need little of it.
    if name in __all__:
        return getattr(importlib.import_module("barrierwatch.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
