"""Lays out plain values as YAML that people can read, and any YAML reader reads alike."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

WIDTH = 100

_BARE = re.compile(r"[A-Za-z_][\w./-]*( [\w./()-]+)*|[0-9]+(ms|[ywdhms])", re.ASCII)
_SPECIAL = {"y", "n", "yes", "no", "on", "off", "true", "false", "null"}
_UNSAFE = re.compile(r"[\x7f-\x9f\u2028\u2029\ud800-\udfff\ufeff\ufffe\uffff]")


def as_yaml(document: Mapping[str, Any]) -> str:
    """Write a document with an entry a line in each section. A long entry is opened out."""
    lines: list[str] = []
    for key, value in document.items():
        if lines and (lines[-1].startswith(" ") or not _is_flat(value)):
            lines.append("")
        lines += entry_lines(key, value, "", opened=True)
    return "\n".join(lines) + "\n"


def without_blanks(**fields: Any) -> dict[str, Any]:
    """Make a mapping of those fields that are neither None nor empty."""
    return {key: value for key, value in fields.items() if value not in (None, "", {}, [])}


def entry_lines(key: str, value: Any, indent: str, opened: bool = False) -> Iterator[str]:
    """Yield the lines of one key and its value: a block if `opened` or too long, else one line."""
    start = f"{indent}{as_flow(key)}:"
    line = f"{start} {as_flow(value)}"
    if not (opened or len(line) > WIDTH) or not value or _is_flat(value):
        yield line
    elif isinstance(value, Mapping):
        yield start
        for name, part in value.items():
            yield from entry_lines(name, part, indent + "  ")
    else:
        yield start
        yield from (f"{indent}  - {as_flow(item)}" for item in value)


def _is_flat(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return not any(isinstance(item, Mapping | list | tuple) for item in value)
    return not isinstance(value, Mapping)


def as_flow(value: Any) -> str:
    """Write a value on one line, quoting any text that a YAML reader could take otherwise."""
    if isinstance(value, Mapping):
        return (
            "{" + ", ".join(f"{as_flow(key)}: {as_flow(part)}" for key, part in value.items()) + "}"
        )
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_flow, value)) + "]"
    if isinstance(value, bool):
        return json.dumps(value)
    if not isinstance(value, str):
        # YAML 1.1 reads 1e-06 as text, and 1.0e-06 as a number.
        return re.sub(r"^(-?\d+)e", r"\1.0e", repr(float(value)).removesuffix(".0"))
    if _BARE.fullmatch(value) and value.lower() not in _SPECIAL:
        return value
    return _UNSAFE.sub(lambda m: f"\\u{ord(m[0]):04x}", json.dumps(value, ensure_ascii=False))
