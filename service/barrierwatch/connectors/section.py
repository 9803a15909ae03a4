"""One connector's part of the settings file, as its protocol's module reads it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from urllib.parse import SplitResult, urlsplit

from barrierwatch.connectors.secrets import Secrets
from barrierwatch.model.values import YamlValue, quoted


class UserLogin(NamedTuple):
    """A user and a password."""

    user: str
    password: str | None

    def __repr__(self) -> str:
        return f"UserLogin({self.user!r})"


@dataclass(frozen=True, slots=True)
class ConnectorSection:
    """A connector's keys, all of them known ones. Each reader raises an error at the line."""

    name: str
    whole: YamlValue
    fields: Mapping[str, YamlValue]
    secrets: Secrets

    def required(self, key: str) -> YamlValue:
        """Return a key's value, which must be there."""
        if key not in self.fields:
            raise self.whole.error(f'the connector {quoted(self.name)} needs "{key}".')
        return self.fields[key]

    def stated(self) -> dict[str, str]:
        """Read `set`: the value that a field, such as `asset`, has in every event."""
        given = self.fields["set"].entries() if "set" in self.fields else {}
        return {field: value.name() for field, value in given.items()}

    def url(self, key: str, schemes: tuple[str, ...]) -> SplitResult:
        """Read an address, which has one of these schemes, a host, and no password."""
        value = self.required(key)
        if "@" in value.text():
            raise value.error(f'{value.place} can\'t hold a user or password. Give "login".')
        try:
            parts = urlsplit(value.text())
            if parts.scheme in schemes and parts.hostname and parts.port != 0:
                return parts
        except ValueError:
            pass
        raise value.must_be(f"an address such as {' or '.join(f'{s}://HOST' for s in schemes)}")

    def file(self, value: YamlValue) -> Path:
        """Read the path of a file that must exist. It starts at the settings file's folder."""
        if not (path := self.secrets.path(value)).is_file():
            raise value.error(f"{value.place} names {quoted(str(path))}, which is no file.")
        return path

    def login(self) -> UserLogin | None:
        """Read `login: {user, password_file or password_env}`, if it is there."""
        if "login" not in self.fields:
            return None
        password = self.secrets.read(self.fields["login"], "password")
        given = self.fields["login"].fields(("user", "password_file", "password_env"), ("user",))
        return UserLogin(given["user"].name(), password)
