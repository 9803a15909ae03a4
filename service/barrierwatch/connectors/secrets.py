"""Reads secrets from files and the environment, and keeps them out of whatever is shown."""

import os
from pathlib import Path
from urllib.parse import quote

from barrierwatch.model.values import YamlValue, quoted

HIDDEN = "***"


class Secrets:
    """The secrets that a settings file led to."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._known: set[str] = set()

    def read(self, holder: YamlValue, key: str) -> str | None:
        """Read the secret that a mapping names by `KEY_file` or `KEY_env`, or None if neither."""
        fields = holder.entries()
        if key in fields:
            raise fields[key].error(
                f'a {key} is never written in this file. Give "{key}_file" or "{key}_env".'
            )
        file, variable = fields.get(f"{key}_file"), fields.get(f"{key}_env")
        if file and variable:
            raise holder.error(f'give "{key}_file" or "{key}_env", not both.')
        if not (place := file or variable):
            return None
        if file:
            try:
                secret = self.path(file).read_text("utf-8-sig", errors="replace").strip()
            except OSError as error:
                raise file.error(f"{quoted(file.text())}: {error.strerror}.") from None
        else:
            secret = os.environ.get(place.name(), "").strip()
        if not secret:
            fault = "is empty" if file else "is not set in the environment"
            raise place.error(f"{quoted(place.text())} {fault}.")
        if not secret.isprintable():
            raise place.error(f"{quoted(place.text())} must hold one line of UTF-8 text.")
        self.add(secret)
        return secret

    def path(self, value: YamlValue) -> Path:
        """Read a path, which starts at the settings file's folder. `$NAME` is a variable."""
        return self._folder / os.path.expandvars(value.text())

    def add(self, secret: str) -> None:
        """Keep one more secret from being shown, also as a URL or a traceback would spell it."""
        self._known |= {secret, quote(secret, safe=""), repr(secret)[1:-1]} - {""}

    def hide(self, text: str) -> str:
        """Return a text with no secret in it."""
        for secret in sorted(self._known, key=len, reverse=True):
            text = text.replace(secret, HIDDEN)
        return text
