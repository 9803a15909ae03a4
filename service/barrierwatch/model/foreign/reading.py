"""From a file to the reader of its format, which is told by content and not by name."""

import gzip
import hashlib
import io
import os
import re
import zlib
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from barrierwatch.errors import ModelError
from barrierwatch.model.foreign.source_text import decode
from barrierwatch.model.model import Model
from barrierwatch.model.values import is_name, quoted
from barrierwatch.times import HOUR

MOST_BYTES = 64 * 2**20
MOST_PARTS = 4_000_000

# The module that reads each format. Importing only that one keeps start-up short.
_OPEN_PSA = "open_psa.reading"
_BY_ROOT = {
    "opsa-mef": _OPEN_PSA,
    "open-psa": _OPEN_PSA,
    "bif": "bayesnet.xmlbif",
    "smile": "bayesnet.genie",
}
_BY_FIRST_WORD = {
    **dict.fromkeys(("network", "variable", "probability"), "bayesnet.bif"),
    **dict.fromkeys(
        ("net", "class", "node", "discrete", "continuous", "decision"), "bayesnet.hugin"
    ),
    "bnet": "bayesnet.netica",
}
_FORMATS = "Open-PSA, BIF, XMLBIF, Hugin .net, GeNIe .xdsl and Netica .dne files can be read"
_FIRST_WORD = re.compile(r"(?:\s++|(?://|%)[^\n]*+|/\*.*?\*/)*+(<|\w*)", re.DOTALL)


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """Read a file, up to one byte past MOST_BYTES. Raise ModelError if it can't be opened."""
    try:
        with Path(path).open("rb") as file:
            return file.read(MOST_BYTES + 1)
    except OSError as error:
        raise ModelError(f"{path}: {error.strerror}") from None


def parse_foreign(data: bytes, origin: str, mission_time: int) -> Model:
    """Read a model from a foreign file's bytes, which may be gzipped. Raise ModelError."""
    text, warnings = _text(data, origin)
    model, noted = _read(text, origin, mission_time / HOUR)
    return _finished(model, [origin], hashlib.sha256(data).hexdigest(), [*warnings, *noted])


def read_several(paths: Sequence[str], mission_time: int) -> Model:
    """Read one Open-PSA model from the files that it is split over. Raise ModelError."""
    from barrierwatch.model.foreign.open_psa.reading import read
    from barrierwatch.model.foreign.safe_xml import JoinedDocuments, XmlDocument

    documents, warnings, digest, size = [], [], hashlib.sha256(), 0
    seen: dict[str, str] = {}
    for path in paths:
        if (real := os.path.realpath(path)) in seen:
            raise ModelError(f"{path}: this file is already given, as {seen[real]}")
        seen[real] = path
        text, noted = _text(data := read_bytes(path), path)
        if (size := size + len(text)) > MOST_BYTES:
            raise ModelError(f"{path}: together, the files are over {MOST_BYTES >> 20} MiB")
        document = XmlDocument(text, path) if text.lstrip().startswith("<") else None
        if not document or _BY_ROOT.get(document.root.tag.lower()) != _OPEN_PSA:
            raise ModelError(f"{path}: this is not Open-PSA, and no other model has several files")
        documents.append(document)
        warnings += noted
        digest.update(hashlib.sha256(data).digest())
    model = read(joined := JoinedDocuments(documents), mission_time / HOUR)
    return _finished(model, paths, digest.hexdigest(), [*warnings, *joined.warnings])


def _text(data: bytes, origin: str) -> tuple[str, list[str]]:
    text, warnings = decode(_unpacked(data, origin), origin)
    if not text.strip():
        raise ModelError(f"{origin}: the file is empty")
    if "\0" in text:
        raise ModelError(f"{origin}: this is a binary file. Save it as text: {_FORMATS}")
    if sum(map(text.count, "<;{")) > MOST_PARTS:
        raise ModelError(f"{origin}: the file has over {MOST_PARTS:,} tags or statements")
    return text, warnings


def _finished(model: Model, files: Sequence[str], sha256: str, warnings: Sequence[str]) -> Model:
    return replace(
        model,
        name=model.name if is_name(model.name) else Path(files[0].removesuffix(".gz")).stem,
        origin=", ".join(files),
        sha256=sha256,
        warnings=tuple(warnings),
    )


def _unpacked(data: bytes, origin: str) -> bytes:
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MOST_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise ModelError(f"{origin}: {error}") from None
    if len(data) > MOST_BYTES:
        raise ModelError(f"{origin}: the file is over the limit of {MOST_BYTES >> 20} MiB")
    return data


def _read(text: str, origin: str, hours: float) -> tuple[Model, list[str]]:
    opening = _FIRST_WORD.match(text)
    assert opening
    if opening[1] == "<":
        from barrierwatch.model.foreign.safe_xml import XmlDocument

        document = XmlDocument(text, origin)
        if not (name := _BY_ROOT.get(document.root.tag.lower())):
            raise document.unsupported(document.root, _FORMATS)
        timing = [hours] if name == _OPEN_PSA else []
        return import_module(f"{__package__}.{name}").read(document, *timing), document.warnings
    if name := _BY_FIRST_WORD.get(opening[1].lower()):
        from barrierwatch.model.foreign.bayesnet.clauses import Clauses

        dialect = import_module(f"{__package__}.{name}")
        clauses = Clauses(text, origin, dialect.COMMENTS)
        return dialect.read(clauses), clauses.warnings
    line = text.count("\n", 0, opening.start(1)) + 1
    start = quoted(text[opening.start(1) :][:81].partition("\n")[0])
    raise ModelError(f"{origin}:{line}: no known format starts with {start}: {_FORMATS}")
