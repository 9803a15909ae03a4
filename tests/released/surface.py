"""Lists the names that users' programs and files rely on, as one fact a line.

`python -m tests.released.surface` prints them. A release keeps its list in `surfaces/`.
"""

import argparse
import contextlib
import inspect
import io
import json
import tempfile
from pathlib import Path

import barrierwatch
from barrierwatch import cli
from barrierwatch.model.builtin import FOLDER
from barrierwatch.readers.mapping import sources
from barrierwatch.readers.mapping.column_names import FIELDS
from tests.deploy.reference import described, documented
from tests.plant import alarm, reading, report, status
from tests.server.process import Served, lines

MODEL = Path(__file__).with_name("model.yaml")
EVENTS = [
    *(report(day * 1440, "near_miss") for day in range(0, 90, 3)),
    *(alarm(m, "GD-A.HI", state) for m in range(5) for state in ("active", "cleared")),
    *(reading(m, "TT-1", m) for m in range(9)),
    status(90 * 1440, "valve", "failed"),
]


def python_api():
    def arguments(name, function):
        for at, each in enumerate(inspect.signature(function).parameters.values()):
            place = "keyword" if each.kind is each.KEYWORD_ONLY else f"{at}"
            default = "" if each.default is each.empty else f"={each.default!r}"
            yield f"{name}({place}: {each.name}{default})"

    for name in barrierwatch.__all__:
        yield name
        value = getattr(barrierwatch, name)
        if inspect.isfunction(value):
            yield from arguments(name, value)
        elif inspect.isclass(value) and issubclass(value, Exception):
            yield from (f"{name} is a {base.__name__}" for base in value.__mro__[1:-2])
        elif inspect.isclass(value):
            for member, method in inspect.getmembers(value, inspect.isroutine):
                is_ours = inspect.isfunction(method) or inspect.ismethod(method)
                if is_ours and (member == "__init__" or not member.startswith("_")):
                    yield from arguments(f"{name}.{member}", method)
                    yield f"{name}.{member}"
    monitor = barrierwatch.Monitor(MODEL)
    for each in (monitor, monitor.model):
        yield from (f"{type(each).__name__}.{name}" for name in vars(each) if name[0] != "_")


def flags():
    for name in cli.COMMANDS:
        (commands,) = cli._parser(name)._subparsers._group_actions
        actions = commands.choices[name]._actions
        for at, action in enumerate(a for a in actions if not a.option_strings):
            yield f"{name} argument {at}"
            if action.nargs in (argparse.ZERO_OR_MORE, argparse.ONE_OR_MORE):
                yield f"{name} argument {at} repeats"
        for action in actions:
            for flag in action.option_strings:
                yield f"{name} {flag}{'' if action.nargs == 0 else ' VALUE'}"
                yield from (f"{name} {flag} {choice}" for choice in action.choices or ())


def schema_keys(schema, root, path="", inside=()):
    """Each path of keys that a JSON schema allows, with references followed."""
    if not isinstance(schema, dict):
        return
    if (reference := schema.get("$ref")) and reference not in inside:
        target = root
        for part in reference.split("/")[1:]:
            target = target[part]
        yield from schema_keys(target, root, path, (*inside, reference))
    for key, each in schema.get("properties", {}).items():
        yield f"{path}.{key}"
        yield from schema_keys(each, root, f"{path}.{key}", inside)
    yield from (f"{path} = {word}" for word in schema.get("enum", ()))
    for key in ("items", "additionalProperties"):
        yield from schema_keys(schema.get(key), root, f"{path}.*", inside)
    for key in ("anyOf", "oneOf", "allOf"):
        for each in schema.get(key, ()):
            yield from schema_keys(each, root, path, inside)
    for key in ("then", "else"):
        yield from schema_keys(schema.get(key), root, path, inside)


def file_keys():
    schema = json.loads((FOLDER / "model.schema.json").read_text())
    yield from schema_keys(schema, schema, "model")
    yield from (f"source.{key}" for key in (*sources._KEYS, *sources.SETTINGS))
    yield from (f"field {name}" for name in FIELDS)
    yield from (f"built-in source {name}" for name in sources.builtin_sources())
    yield from (f"built-in model {path.stem}" for path in FOLDER.glob("*.yaml"))


def json_keys(value, path):
    if isinstance(value, dict):
        for key, each in value.items():
            yield f"{path}.{key}"
            yield from json_keys(each, f"{path}.{key}")
    elif isinstance(value, list):
        for each in value:
            yield from json_keys(each, f"{path}[]")


def printed_json():
    with tempfile.TemporaryDirectory() as folder:
        log, cases = Path(folder, "log.jsonl"), Path(folder, "cases.csv")
        log.write_bytes(lines(EVENTS))
        cases.write_text("detector_a,valve\nfailed,ok\nok,ok\n")
        for command, *arguments in (
            ("check", MODEL),
            ("query", MODEL, "--given", "valve=failed"),
            ("diagnose", MODEL, "--target", "no_isolation"),
            ("importance", MODEL, "--target", "no_isolation"),
            ("paths", MODEL, "--to", "incident"),
            ("fit", MODEL, cases, "--node", "valve"),
            ("inspect", log),
            ("replay", MODEL, log),
        ):
            with contextlib.redirect_stdout(io.StringIO()) as out:
                assert cli.main([command, *map(str, arguments), "--format", "json"]) == 0
            yield from json_keys(json.loads(out.getvalue()), f"{command} ")


def http():
    with tempfile.TemporaryDirectory() as folder, Served(Path(folder), MODEL) as served:
        served.post(EVENTS)
        spec, metrics = served.get("/api/v1/openapi.json"), described(served.get("/metrics"))
    for route, methods in spec["paths"].items():
        shared = methods.pop("parameters", [])
        for method, operation in methods.items():
            parameters = [*shared, *operation.get("parameters", ())]
            yield f"{method} {route}"
            yield from (f"{method} {route}?{p['name']}" for p in parameters)
            for content in operation["responses"].get("200", {}).get("content", {}).values():
                yield from schema_keys(content["schema"], spec, f"{method} {route} ")
    for name, schema in spec["components"]["schemas"].items():
        yield f"schema {name}"
        yield from (f"schema {name}.{key}" for key in schema.get("properties", ()))
    # A worker needs a broker. Its own tests hold what it publishes to the manual's list.
    for name, (kind, labels) in (
        documented("Only worker", "Recorded by the rules") | metrics
    ).items():
        yield f"{kind} {name}"
        yield from (f"{kind} {name}{{{label}}}" for label in labels)


PARTS = {part.__name__: part for part in (python_api, flags, file_keys, printed_json, http)}

if __name__ == "__main__":
    print(json.dumps({name: sorted(set(part())) for name, part in PARTS.items()}, indent=0))
