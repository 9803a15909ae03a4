"""Writes a file that a command makes, and never over one that it reads."""

import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from barrierwatch.errors import BarrierwatchError


def refuse_overwriting(flag: str, output: Path, others: Iterable[str | Path | None]) -> None:
    """Raise BarrierwatchError if an output is one of these files, or is in such a folder."""
    target = Path(os.path.realpath(output))
    for other in map(Path, filter(None, others)):
        linked = output.exists() and other.exists() and output.samefile(other)
        if linked or Path(os.path.realpath(other)) in (target, *target.parents):
            relation = "in the input folder" if other.is_dir() else "the same file as"
            raise BarrierwatchError(f"{flag}: {output} is {relation} {other}. Choose another.")


def model_file(name: str | None) -> str | None:
    """Give a model's name if it is a file. A folder may have the name of a built-in model."""
    return name if name and Path(name).is_file() else None


def save(path: Path, content: str | bytes) -> None:
    """Write a file. An earlier file of that name stands until the new one is whole."""
    data = content.encode() if isinstance(content, str) else content
    if path.exists() and not path.is_file():
        path.write_bytes(data)
        return
    final = path.resolve()
    draft = final.with_name(f".barrierwatch-{os.getpid()}.tmp")
    try:
        draft.write_bytes(data)
        if final.exists():
            shutil.copymode(final, draft)
        draft.replace(final)
    except OSError as error:
        raise BarrierwatchError(f"{path}: {error.strerror}") from None
    finally:
        if draft.exists():
            draft.unlink()
