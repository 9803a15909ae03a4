"""Opens a model: a built-in one, a model file, or a foreign format."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from barrierwatch.errors import ModelError, suggest
from barrierwatch.model import builtin, foreign
from barrierwatch.model.model import Model
from barrierwatch.times import HOUR, MICROSECOND, format_duration


def load_model(
    name_or_path: str | os.PathLike[str],
    *more: str | os.PathLike[str],
    mission_time: int = 8760 * HOUR,
) -> Model:
    """Read and check a built-in model, a model file or a foreign file. Raise ModelError.

    `more` are the other files of an Open-PSA model. `mission_time` is for the foreign formats
    whose probabilities depend on it.
    """
    origin = os.fspath(name_or_path)
    path = locate(origin)
    if more and path.parent == builtin.FOLDER and not Path(origin).is_file():
        raise ModelError(f"{origin}: this model is built in, and takes no other file")
    if more or foreign.is_foreign(path):
        return foreign.read_foreign(origin, *more, mission_time=mission_time)
    # Imported where they are needed, since a foreign file is read sooner without them.
    from barrierwatch.model.yaml_reader import decode, read_bytes

    model = parse_model(decode(data := read_bytes(path), origin), origin)
    return replace(model, sha256=hashlib.sha256(data).hexdigest())


def parse_model(text: str, origin: str = "model") -> Model:
    """Check a model file's text. Errors name `origin` as the file."""
    from barrierwatch.model.sections.model_file import read_model
    from barrierwatch.model.yaml_reader import parse_document

    model = read_model(parse_document(text, origin))
    return replace(model, sha256=hashlib.sha256(text.encode(errors="replace")).hexdigest())


def model_of_mapping(document: Mapping[str, Any]) -> Model:
    """Check a model file's content, given as Python's values. Errors name keys, and no line."""
    from barrierwatch.model.sections.model_file import read_model
    from barrierwatch.model.yaml_reader import parse_document

    try:
        text = json.dumps(_as_json(document))
    except RecursionError:
        raise ModelError("model: a value holds itself, or is nested too deep.") from None
    root = parse_document(text, "model")
    values = [root]
    for value in values:
        value.line, held = 0, value.content
        values += (
            held.values() if isinstance(held, dict) else held if isinstance(held, list) else ()
        )
    return replace(read_model(root), sha256=hashlib.sha256(text.encode()).hexdigest())


def _as_json(value: Any) -> Any:
    """Turn any mapping, tuple or NumPy array into JSON's own kinds, and all else into text."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(_as_json(key)): _as_json(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_as_json, value))
    if isinstance(value, timedelta):
        return format_duration(value // MICROSECOND)
    return value if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def locate(name_or_path: str) -> Path:
    """Find a model's file. A file of that name comes before a built-in model."""
    if name_or_path in builtin.names() and not Path(name_or_path).is_file():
        return builtin.FOLDER / f"{name_or_path}.yaml"
    if not os.path.exists(name_or_path):  # noqa: PTH110, since Path's raises for an overlong name
        raise ModelError(
            f"{name_or_path}: there is no such file or built-in model."
            + suggest(name_or_path, builtin.names())
        )
    return Path(name_or_path)
