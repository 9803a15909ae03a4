"""The files inside zip and tar archives, and inside gzip, bzip2 and xz streams."""

import bz2
import gzip
import lzma
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePath
from typing import Any

from barrierwatch.errors import BarrierwatchError
from barrierwatch.tabular.inputs import Container, InputFile, Stream, is_hidden, open_zip
from barrierwatch.tabular.table import NoTable

MAX_NESTING = 3
DAMAGE = (
    zipfile.BadZipFile,
    tarfile.TarError,
    gzip.BadGzipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
)
_STREAMS: dict[str, Callable[[Any], Any]] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
ARCHIVES = (*_STREAMS, "zip", "tar")

_Members = list[tuple[str, Callable[[], Any]]]


def damaged(file: InputFile, error: Exception) -> BarrierwatchError:
    """Make the error for one of `DAMAGE`."""
    return BarrierwatchError(f"{file.name}: the archive is damaged or cut short ({error})")


def unpack(packed: InputFile, container: Container) -> Iterator[InputFile]:
    """Yield the files of an archive. Each can be read until the next is asked for."""
    # A tar file packs nothing, so a .tar.gz is one archive deep.
    packing = (*packed.packing, container)
    if len(packing) - min(packing.count("tar"), MAX_NESTING) > MAX_NESTING:
        raise BarrierwatchError(f"{packed.name}: archives are nested more than {MAX_NESTING} deep")
    inner = replace(packed, packing=packing, growing=None)
    if container in _STREAMS:
        yield replace(inner, open=partial(_decompress, packed, container))
        return
    with ExitStack() as cleanup:
        list_members = _zip_members if container == "zip" else _tar_members
        members = list_members(_seekable(packed, cleanup), cleanup)
        members = [member for member in members if not is_hidden(PurePath(member[0]))]
        if not members:
            raise BarrierwatchError(f"{packed.name}: the archive holds no files")
        for name, opener in sorted(members, key=lambda member: member[0]):
            yield replace(inner, name=f"{packed.name}/{name}", open=opener, found=len(members) > 1)


@contextmanager
def _decompress(packed: InputFile, container: str) -> Iterator[Stream]:
    with packed.open() as stream, _STREAMS[container](stream) as unpacked, _bzip2_damage():
        yield unpacked


@contextmanager
def _bzip2_damage() -> Iterator[None]:
    """Report as damage the plain OSError, with no number, that `bz2` raises for it."""
    try:
        yield
    except OSError as error:
        if type(error) is not OSError or error.errno is not None:
            raise
        raise zlib.error(str(error)) from None


def _seekable(file: InputFile, cleanup: ExitStack) -> InputFile:
    """Copy a packed archive to disk. In place, each step back would unpack it from its start."""
    if not file.packing:
        return file
    path = Path(cleanup.enter_context(tempfile.TemporaryDirectory())) / "archive"
    with file.open() as stream, path.open("wb") as copy:
        while data := stream.read(2**20):
            copy.write(data)
            file.check_unpacked(copy.tell())
    return replace(file, open=lambda: path.open("rb"))


def _zip_members(file: InputFile, cleanup: ExitStack) -> _Members:
    archive = cleanup.enter_context(open_zip(cleanup.enter_context(file.open())))
    return [
        (member.filename, partial(_unzip, file.name, archive, member))
        for member in archive.infolist()
        if member.filename and not member.is_dir()
    ]


@contextmanager
def _unzip(name: str, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[Any]:
    if member.flag_bits & 1:
        raise BarrierwatchError(f"{name}/{member.filename}: has a password. Unpack it first.")
    try:
        stream = archive.open(member)
    except (RuntimeError, ValueError, OSError, OverflowError) as error:
        raise zipfile.BadZipFile(str(error)) from None
    with stream, _bzip2_damage():
        yield stream


def _tar_members(file: InputFile, _: ExitStack) -> _Members:
    members, size = [], 0
    try:
        with file.open() as stream, tarfile.open(fileobj=stream, mode="r:") as archive:
            for member in archive:
                members.append(member)
                file.check_members(len(members), size := size + max(member.size, 0))
            # At a damaged header, tarfile stops as if the archive ended there.
            stream.seek(archive.offset)
            if stream.read(tarfile.BLOCKSIZE).strip(b"\0"):
                raise tarfile.ReadError("the header of a file can't be read")
    except (ValueError, OverflowError, MemoryError, RecursionError, IndexError, OSError) as error:
        raise tarfile.ReadError(str(error)) from None
    return [(m.name.removeprefix("./"), partial(_untar, file, m)) for m in members if not m.isdir()]


@contextmanager
def _untar(file: InputFile, member: tarfile.TarInfo) -> Iterator[Any]:
    if not member.isfile():
        raise NoTable(f"{file.name}/{member.name}: is a link or a device, and no file.")
    with file.open() as stream, tarfile.open(fileobj=stream, mode="r:") as archive:
        yield archive.extractfile(member)
