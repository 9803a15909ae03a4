"""Fuzzes the model file. Any input must give a ModelError, or a model that can be used."""

import re
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["barrierwatch.model", "barrierwatch.reliability"]):
    from barrierwatch.model.loading import load_model, parse_model

from barrierwatch.errors import ModelError
from barrierwatch.inference.event_tree import EventTree
from barrierwatch.model.writing import model_text
from barrierwatch.monitor import Monitor
from fuzz.harness import fuzz
from tests.plant import MODEL, alarm, feed, instant, reading

FOLDER = tempfile.TemporaryDirectory()
FILE = Path(FOLDER.name) / "model.yaml"


def try_one(data):
    FILE.write_bytes(data)
    try:
        model = load_model(FILE)
        EventTree(model).network.marginals({})
        monitor = Monitor([model]) if model.barriers else None
    except ModelError:
        return
    assert parse_model(model_text(model)).nodes.keys() == model.nodes.keys()
    if monitor:
        feed(monitor, [alarm(0, "GD-1.HI"), alarm(1, "A.FAULT"), reading(2, "GD-B", 99)])
        for asset in monitor.assets():
            for snapshot in monitor.assess(asset, instant(99_999)).snapshots:
                # Each hazard's consequences add up to 1.
                total = sum(c.probability for c in snapshot.consequences.values())
                assert abs(total - (len(model.hazards) or 1)) < 1e-9


if __name__ == "__main__":
    manual = (Path(__file__).parents[1] / "docs/reference/model-file.md").read_bytes()
    examples = re.findall(rb"```yaml[^\n]*\n(.*?)```", manual, re.DOTALL)
    seeds = [text if b"format:" in text else b"format: 1\nname: x\n" + text for text in examples]
    words = b"1e308 -1 0 1 1e-320 1e-17 .nan .inf 99999999999999999999 0s 999y null {} [] &a *a"
    pieces = [rb"[^\n]*\n", rb"[\w.*&-]+", rb"\d[\d.e-]*", rb"\{[^{}]*\}", rb"\[[^][]*\]"]
    fuzz(try_one, [MODEL.encode(), *seeds], pieces, words)
