"""The Python API. Its results are dicts and lists, in the shapes that `--format json` prints."""

from barrierwatch.api.diagram import Diagram
from barrierwatch.api.model import Model, load_model
from barrierwatch.api.monitor import Monitor
from barrierwatch.api.results import Result, Snapshots

__all__ = ["Diagram", "Model", "Monitor", "Result", "Snapshots", "load_model"]
