"""Reads YAML or JSON safely, into values that know their lines."""

import codecs
import json
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from barrierwatch.errors import ModelError
from barrierwatch.model.values import YamlValue, quoted
from barrierwatch.tabular.encodings import marked_encoding

MAX_BYTES = 64 * 2**20
# With every alias written out.
MAX_VALUES = 2_000_000
MAX_DEPTH = 32

_PARSER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_TAGS = {None, "!", *(f"tag:yaml.org,2002:{t}" for t in ("str", "int", "float", "seq", "map"))}
_UNPRINTABLE = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]"
)
_JSON_TOKEN = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"|[\[\]{}\n]|[^\s,:\[\]{}]+')
_SURROGATE = re.compile(r"[\ud800-\udfff]")

# Its kind ("text", "alias", "[", "{" or "end"), its text, its line, and its anchor.
_Token = tuple[str, str | None, int, str | None]


def read_document(path: str | os.PathLike[str]) -> YamlValue:
    """Read a YAML or JSON file. Raise ModelError, with the line, if it is neither."""
    origin = os.fspath(path)
    return parse_document(decode(read_bytes(path), origin), origin)


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """Read a file of at most MAX_BYTES. Raise ModelError if it is larger or can't be opened."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise ModelError(f"{path}: {getattr(error, 'strerror', error)}") from None
    if len(data) > MAX_BYTES:
        raise ModelError(f"{path}: the file is larger than {MAX_BYTES // 2**20} MiB.")
    return data


def decode(data: bytes, origin: str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32. A code page can't be told for sure, so it is refused."""
    encoding = marked_encoding(data) or "utf-8"
    try:
        return codecs.decode(data, encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise ModelError(
            f"{origin}:{line}: this is not Unicode text. Save the file as UTF-8."
        ) from None


def parse_document(text: str, origin: str) -> YamlValue:
    """Parse YAML or JSON text. Errors name `origin` as the file."""
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    return _build(
        _json_tokens(text) if _is_json(text, origin) else _yaml_tokens(text, origin), origin
    )


def _is_json(text: str, origin: str) -> bool:
    """Tell JSON from YAML, whose parsers refuse some JSON, such as tabs and escaped emoji."""
    if not text.lstrip().startswith(("{", "[", "//")):
        return False
    try:
        json.loads(text, parse_int=len, parse_float=len)
    except json.JSONDecodeError as error:
        if origin.lower().endswith(".json"):
            raise ModelError(f"{origin}:{error.lineno}: this is not JSON: {error.msg}.") from None
        return False
    except RecursionError:
        pass  # refused by its depth, at its line
    return True


def _json_tokens(text: str) -> Iterator[_Token]:
    line = 1
    for match in _JSON_TOKEN.finditer(text):
        token = match[0]
        if token == "\n":
            line += 1
        elif token in ("[", "{", "]", "}"):
            yield (token if token in "[{" else "end"), None, line, None
        elif token.startswith('"'):
            yield "text", _SURROGATE.sub("\ufffd", json.loads(token)), line, None
        else:
            yield "text", None if token == "null" else token, line, None


def _yaml_tokens(text: str, origin: str) -> Iterator[_Token]:
    if bad := _UNPRINTABLE.search(text):
        line = text.count("\n", 0, bad.start()) + 1
        raise ModelError(f"{origin}:{line}: a control character, U+{ord(bad[0]):04X}, is here.")
    try:
        event: Any
        for event in yaml.parse(text, _PARSER):
            kind, line = type(event), event.start_mark.line + 1
            if getattr(event, "tag", None) not in _TAGS:
                raise ModelError(
                    f"{origin}:{line}: the YAML tag {quoted(event.tag)} is not supported. "
                    'Put text that starts with "!" in quotes.'
                )
            if kind is yaml.ScalarEvent:
                content = _SURROGATE.sub("\ufffd", event.value) if event.style else event.value
                yield "text", content if content or event.style else None, line, event.anchor
            elif kind is yaml.MappingStartEvent or kind is yaml.SequenceStartEvent:
                yield "{" if kind is yaml.MappingStartEvent else "[", None, line, event.anchor
            elif kind is yaml.MappingEndEvent or kind is yaml.SequenceEndEvent:
                yield "end", None, line, None
            elif kind is yaml.AliasEvent:
                yield "alias", event.anchor, line, None
    except yaml.MarkedYAMLError as error:
        raise ModelError(f"{origin}:{_syntax_fault(error, text)}") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise ModelError(f"{origin}: this is not YAML: {error}") from None


def _syntax_fault(error: yaml.MarkedYAMLError, text: str) -> str:
    lines = text.split("\n")
    number = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    start = min(error.context_mark.line, number) if error.context_mark else number
    message = f"{number + 1}: this is not YAML: {error.problem}"
    if error.context and start != number:
        message += f", {error.context} that starts on line {start + 1}"
    if re.match(r" *\t", lines[number]):
        return f"{message}. Indent with spaces, not tabs."
    if lines[number].startswith("```"):
        return f"{message}. Remove the lines of backticks."
    if "\xa0" in "".join(lines[max(start - 1, 0) : number + 1]):
        return f"{message}. Replace the no-break space with a plain one."
    if "alias" in (error.context or ""):
        return f'{message}. Put text that starts with "*" in quotes.'
    return f"{message}."


@dataclass(slots=True)
class _Open:
    """A list or mapping whose end has not come yet."""

    value: YamlValue
    anchor: str | None
    values_before: int
    depth: int = 1
    key: YamlValue | None = None


def _build(tokens: Iterable[_Token], origin: str) -> YamlValue:
    documents: list[YamlValue] = []
    stack = [_Open(YamlValue(documents, origin, 1), None, 0)]
    # Each anchor's value, with the count and the depth of the values in it.
    anchors: dict[str, tuple[YamlValue, int, int]] = {}
    count = 0
    for kind, text, line, anchor in tokens:
        size, depth = 1, 0
        if kind == "text":
            value = YamlValue(text, origin, line)
            size += len(text or "") // 64
            count += size
        elif kind == "end":
            closed = stack.pop()
            value, anchor, depth = closed.value, closed.anchor, closed.depth
            size = count - closed.values_before
            _merge(value)
        elif kind == "alias":
            if text not in anchors:
                raise ModelError(
                    f"{origin}:{line}: the alias {quoted(f'*{text}')} names no finished anchor. "
                    'Put text that starts with "*" in quotes.'
                )
            original, size, depth = anchors[text]
            value = replace(original, line=line)
            count += size
        else:
            stack.append(_Open(YamlValue([] if kind == "[" else {}, origin, line), anchor, count))
            count += 1
        if len(stack) + depth > MAX_DEPTH + 1:
            raise ModelError(f"{origin}:{line}: values are nested more than {MAX_DEPTH} deep.")
        if count > MAX_VALUES:
            raise ModelError(
                f"{origin}:{line}: with aliases written out, there are over {MAX_VALUES:,} values."
            )
        if kind not in "[{":
            if anchor:
                anchors[anchor] = value, size, depth
            _add(stack[-1], value, depth)
    filled = [document for document in documents if document.content is not None]
    if not filled:
        raise ModelError(f"{origin}:1: the file is empty.")
    if len(filled) > 1:
        raise filled[1].error("a second document starts here. A file holds one.")
    filled[0].parent = None
    return filled[0]


def _add(holder: _Open, value: YamlValue, depth: int) -> None:
    content = holder.value.content
    holder.depth = max(holder.depth, depth + 1)
    if isinstance(content, list):
        value.parent, value.key = holder.value, len(content)
        content.append(value)
    elif holder.key is None:
        holder.key = value
    elif isinstance(content, dict):
        if not isinstance(holder.key.content, str):
            raise holder.key.error("a key must be text.")
        key = holder.key.content.strip()
        if key in content:
            raise holder.key.error(
                f"the key {quoted(key)} is repeated. It is also on line {content[key].line}."
            )
        value.parent, value.key, value.line = holder.value, key, holder.key.line
        content[key], holder.key = value, None


def _merge(mapping: YamlValue) -> None:
    """Apply YAML's `<<`, which lends a mapping the keys that it lacks."""
    if isinstance(mapping.content, dict) and "<<" in mapping.content:
        for lender in mapping.content.pop("<<").one_or_more():
            for key, value in lender.entries().items():
                mapping.content.setdefault(key, replace(value, parent=mapping))
