"""Prepares an xlsx file for loading: finds each sheet's layout, and closes its gaps."""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np
import polars as pl
from defusedxml import ElementTree

from barrierwatch.tabular.inputs import InputFile
from barrierwatch.tabular.workbooks.layout import MergedCell, SheetLayout, lay_out

_FILLED_CELL = r"<(?:\w+:)?c(?:\s[^<>]*[^/<>])?>\s*<[^/]"
_PLACE = r"""\sr\s*=\s*["']([A-Za-z]{1,5})(\d{1,10})["']"""
_ANY_PLACE = re.compile(rb"""(\sr\s*=\s*["'])([A-Za-z]{0,5})(\d{1,10})(?=["'])""")
_ERROR_TYPE = re.compile(rb"""(<(?:\w+:)?c\s(?:[^<>]{0,200}\s)?t=)["']e["']""")
_TEXT_END = re.compile(rb"</(?:\w+:)?si>|<(?:\w+:)?si ?/>")
_SHARED_TEXT = re.compile(rb"""t=["']s["'][^<>]{0,200}>\s{0,200}<(?:\w+:)?v>(\d{1,9})""")
_MERGE = re.compile(
    rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,10}):[A-Z]{1,3}(\d{1,10})["']""", re.ASCII
)


def prepare_xlsx(
    file: InputFile, data: bytes, *, errors: bool
) -> tuple[bytes, dict[str, SheetLayout]]:
    """Return a workbook that is cheap to load, and the layout of each sheet by its name.

    With `errors`, a cell such as #DIV/0! is loaded as that text, and not as an empty one.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = _sheet_parts(archive)
        if len(set(parts.values())) < len(parts):
            raise ValueError("two sheets are stored in one place")
        layouts, filled = {}, {}
        for part in parts.values():
            layouts[part], filled[part] = _layout(file.name, archive, part)
        _check_shared_texts(file, archive, filled)
        if changed := {part: one for part, one in layouts.items() if errors or one.closed}:
            data = _rewritten(archive, changed, errors=errors)
    return data, {sheet: layouts[part] for sheet, part in parts.items()}


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Find the member of the archive that holds each sheet."""
    members = {member.lower(): member for member in archive.namelist()}
    links = ElementTree.fromstring(archive.read(members["xl/_rels/workbook.xml.rels"]))
    targets = {link.get("Id"): link.get("Target", "").lower() for link in links}
    parts = {}
    for element in ElementTree.fromstring(archive.read("xl/workbook.xml")).iter():
        if element.tag.rpartition("}")[2] == "sheet":
            link = next(value for key, value in element.items() if key.rpartition("}")[2] == "id")
            part = "xl/" + targets[link].lstrip("/").removeprefix("xl/")
            if part in members:
                parts[element.get("name", "")] = members[part]
    return parts


def _pieces(archive: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    """Yield a sheet's XML in pieces that end between two rows, or else two tags."""
    rest = b""
    with archive.open(part) as xml:
        while data := xml.read(2**22):
            data = rest + data
            row = data.rfind(b"row>")
            end = row + 4 if row >= 0 else data.rfind(b">") + 1 or len(data)
            rest = data[end:]
            yield data[:end]
    yield rest


@cache
def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**at for at, letter in enumerate(letters.upper()[::-1]))


def _column_letters(number: int) -> bytes:
    more, last = divmod(number - 1, 26)
    return (_column_letters(more) if more else b"") + bytes([65 + last])


def _layout(name: str, archive: zipfile.ZipFile, part: str) -> tuple[SheetLayout, int]:
    """Return a sheet's layout, and its count of filled cells."""
    rows = [np.zeros(0, np.int64)]
    merges: set[tuple[bytes, bytes, bytes]] = set()
    columns: set[int] = set()
    filled = unnumbered = 0
    for piece in _pieces(archive, part):
        text = pl.Series([piece.decode(errors="replace")])
        cells = text.str.extract_all(_FILLED_CELL)[0]
        letters, numbers = cells.str.extract_groups(_PLACE).struct.unnest()
        filled, unnumbered = filled + len(cells), unnumbered + numbers.null_count()
        if numbers.has_nulls():
            tags = text.str.extract_all(r"""<(?:\w+:)?row\s(?:[^<>]*\s)?r\s*=\s*["']\d{1,10}""")[0]
            numbers = pl.concat([numbers, tags.str.extract(r"(\d+)$")])
        rows.append(numbers.drop_nulls().unique().cast(pl.Int64).to_numpy())
        columns.update(map(_column_number, letters.drop_nulls().unique()))
        merges.update(_MERGE.findall(piece))
    merged = (MergedCell(_column_number(c.decode()), int(top), int(end)) for c, top, end in merges)
    layout = lay_out(
        name, np.concatenate(rows), columns, merged, filled=filled, unnumbered=unnumbered
    )
    return layout, filled


def _check_shared_texts(
    file: InputFile, archive: zipfile.ZipFile, filled: Mapping[str, int]
) -> None:
    """Count as unpacked the texts that are stored once, since each cell gets its own copy."""
    part = next((n for n in archive.namelist() if n.lower() == "xl/sharedstrings.xml"), None)
    if part is None:
        return
    ends = np.fromiter((end.end() for end in _TEXT_END.finditer(archive.read(part))), np.int64)
    sizes = np.diff(ends, prepend=0)
    if not len(sizes) or sizes.max() * sum(filled.values()) <= file.most_unpacked:
        return
    total = 0
    for piece in (piece for sheet in filled for piece in _pieces(archive, sheet)):
        used = np.array(list(map(int, _SHARED_TEXT.findall(piece))), np.int64)
        total += int(sizes.take(used, mode="clip").sum())
    if total > file.most_unpacked:
        raise file.too_packed("Save it as CSV.")


def _rewritten(archive: zipfile.ZipFile, layouts: dict[str, SheetLayout], *, errors: bool) -> bytes:
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
        for part in dict.fromkeys(archive.namelist()):
            with copy.open(part, "w", force_zip64=True) as target:
                pieces = _pieces(archive, part)
                if part in layouts and layouts[part].closed:
                    pieces = _moved(pieces, layouts[part])
                if part in layouts and errors:
                    pieces = (_ERROR_TYPE.sub(rb'\1"str"', piece) for piece in pieces)
                target.writelines(pieces)
    return saved.getvalue()


def _moved(pieces: Iterator[bytes], layout: SheetLayout) -> Iterator[bytes]:
    @cache
    def column(letters: bytes) -> bytes:
        number = layout.columns.as_loaded(_column_number(letters.decode()))
        return _column_letters(number) if letters else b""

    @cache
    def row(digits: bytes) -> bytes:
        return b"%d" % layout.rows.as_loaded(int(digits))

    for piece in pieces:
        yield _ANY_PLACE.sub(lambda place: place[1] + column(place[2]) + row(place[3]), piece)
        row.cache_clear()
