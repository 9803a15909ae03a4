"""Copies a server's store, while it runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from barrierwatch.runtime.server import database
from barrierwatch.runtime.server.database import FILE_NAME, StoreError
from barrierwatch.runtime.server.reader import has_store, reading_store


def back_up(folder: Path, destination: Path) -> Path:
    """Copy the store as it stands at one instant into a folder that `serve --data` can use."""
    if not has_store(folder):
        raise StoreError(f"{folder}: there is no store here. Name its folder with --data.")
    with new_backup(destination) as draft, reading_store(folder) as live:
        live.copy_to(draft)
    return destination / FILE_NAME


@contextmanager
def new_backup(destination: Path) -> Iterator[Path]:
    """Yield a draft, which becomes the store of a new private folder once it is whole."""
    if has_store(destination):
        raise StoreError(
            f"{destination / FILE_NAME}: a store is already there. Back up into a new folder."
        )
    destination.mkdir(0o700, parents=True, exist_ok=True)
    with database.staged(destination / FILE_NAME) as draft:
        yield draft
