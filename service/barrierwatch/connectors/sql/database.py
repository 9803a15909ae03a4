"""Reads one table of a database, each time in a new read-only transaction.

No query is built from text, so no name can be taken for a parameter or for SQL.
"""

import re
import ssl
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import sqlalchemy as sa

from barrierwatch.connectors.link import Link, LinkError, LoginRefused
from barrierwatch.connectors.section import ConnectorSection
from barrierwatch.connectors.settings import install_command
from barrierwatch.connectors.sql.progress import Hole
from barrierwatch.errors import suggest
from barrierwatch.model.values import quoted
from barrierwatch.times import SECOND

T = TypeVar("T")

_HOLES_A_QUERY = 100
# By dialect. SQL Server has none; there, as everywhere, each transaction is rolled back.
_READ_ONLY = {
    **dict.fromkeys(("postgresql", "mysql", "mariadb", "oracle"), "SET TRANSACTION READ ONLY"),
    "sqlite": "PRAGMA query_only = ON",
}
# The standard's class of errors for a login, then MySQL's and Oracle's own.
_REFUSED = re.compile(r"'28[0-9A-Z]{3}'|^\(1045,|ORA-01017|Login failed|authentication failed")
# Where a driver's package is not named as its module is.
_PACKAGES = {"MySQLdb": "mysqlclient", "psycopg2": "psycopg2-binary"}


class Stopped(Exception):
    """A query that was given up, since the link was told to stop."""


class RowPage(NamedTuple):
    """Rows in order of key, and the lowest and highest key that the table had just before."""

    rows: Sequence[Any]
    lowest: int | None
    highest: int | None


class JournalTable:
    """A table or view whose rows are only added, each with a higher key."""

    def __init__(self, section: ConnectorSection) -> None:
        self._table_name, self._key_name = section.required("table"), section.required("key")
        schema, _, name = self._table_name.name().rpartition(".")
        self._table = sa.table(name, schema=schema or None)
        given = section.fields.get("timeout")
        self._timeout = given.length() / SECOND if given else 60.0
        url = _url(section)
        self._engine = _engine(url, section, self._timeout)
        # A server may move and keep its rows, so its host is no part of this.
        self.identity = f"{url.database}/{self._table_name.name()}/{self._key_name.name()}".lower()
        self.columns: list[str] = []
        # The key's place among the columns.
        self.key_at = 0

    def open(self, link: Link) -> None:
        """Connect, and find the columns. Raise LinkError, with the line, if one is missing."""
        url, key = self._engine.url, self._key_name.name()
        # SQLite would make the file.
        if url.get_backend_name() == "sqlite" and not Path(url.database or "").is_file():
            raise LinkError(f"there is no database file {quoted(url.database or '')}")
        self.columns = self._ask(link, self._find_columns)
        folded = [name.lower() for name in self.columns]
        if key.lower() not in folded:
            fault = f"the table has no column {quoted(key)}.{suggest(key, self.columns)}"
            raise LinkError(self._key_name.located(fault))
        self.key_at = self.columns.index(key) if key in self.columns else folded.index(key.lower())

    def close(self) -> None:
        """Let go of the connection."""
        self._engine.dispose()

    def up_to(self, link: Link, key: int | None, most: int) -> Sequence[Any]:
        """Read the last rows up to a key, or of all, in order of key."""
        query = self._select().where(
            self._key().is_not(None) if key is None else self._key() <= key
        )
        query = query.order_by(self._key().desc()).limit(most)
        return self._ask(link, lambda connection: connection.execute(query).all()[::-1])

    def after(self, link: Link, key: int, most: int) -> RowPage:
        """Read the first rows beyond a key."""

        def read(connection: sa.Connection) -> RowPage:
            ends = sa.select(sa.func.min(self._key()), sa.func.max(self._key()))
            lowest, highest = map(
                self.whole, connection.execute(ends.select_from(self._table)).one()
            )
            if highest is None or highest <= key:
                return RowPage([], lowest, highest)
            query = self._select().where(self._key() > key).order_by(self._key()).limit(most)
            return RowPage(connection.execute(query).all(), lowest, highest)

        return self._ask(link, read)

    def inside(self, link: Link, holes: Sequence[Hole]) -> Sequence[Any]:
        """Read the rows that have come where there were none, in order of key."""

        def read(connection: sa.Connection) -> Sequence[Any]:
            rows: list[Any] = []
            for start in range(0, len(holes), _HOLES_A_QUERY):
                some = holes[start : start + _HOLES_A_QUERY]
                within = (self._key().between(hole.above + 1, hole.below - 1) for hole in some)
                query = self._select().where(sa.or_(*within)).order_by(self._key())
                rows += connection.execute(query).all()
            return rows

        return self._ask(link, read) if holes else []

    def whole(self, key: Any) -> int | None:
        """Return a key as a number. Raise LinkError if it is none."""
        with suppress(TypeError, ValueError, OverflowError):
            if key is None or int(key) == key:
                return key and int(key)
        raise LinkError(
            self._key_name.located(
                f"the key must be a whole number that rises with each row, not {quoted(str(key))}. "
                "A time can't serve, since rows share it or come late."
            )
        )

    def _key(self) -> sa.ColumnClause[int]:
        return sa.column(self.columns[self.key_at], sa.BigInteger)

    def _select(self) -> sa.Select[*tuple[Any, ...]]:
        return sa.select(*map(sa.column, self.columns)).select_from(self._table)

    def _find_columns(self, connection: sa.Connection) -> list[str]:
        inspector, name, schema = sa.inspect(connection), self._table.name, self._table.schema
        if not inspector.has_table(name, schema):
            known = [*inspector.get_table_names(schema), *inspector.get_view_names(schema)]
            fault = f"the database has no table {quoted(self._table_name.name())}."
            raise LinkError(self._table_name.located(fault + suggest(name, known)))
        query = sa.select(sa.text("*")).select_from(self._table).where(sa.false())
        return list(connection.execute(query).keys())

    def _ask(self, link: Link, read: Callable[[sa.Connection], T]) -> T:
        """Run a transaction in a thread of its own, since a driver may wait for ever."""
        answer: Future[T] = Future()

        def run() -> None:
            try:
                with self._engine.connect() as connection:
                    if statement := _READ_ONLY.get(self._engine.dialect.name):
                        connection.exec_driver_sql(statement)
                    result = read(connection)
            except Exception as error:
                answer.set_exception(_explained(error))
            else:
                answer.set_result(result)

        threading.Thread(target=run, name=f"{link.name} query", daemon=True).start()
        deadline = time.monotonic() + self._timeout
        while not wait([answer], 0.2).done:
            if link.stopping:
                raise Stopped
            if time.monotonic() > deadline:
                raise LinkError(f"the database did not answer within {self._timeout:g}s")
        return answer.result()


def _explained(error: Exception) -> Exception:
    if not isinstance(error, sa.exc.DBAPIError):
        return error
    cause = error.orig
    # pg8000 gives the server's fields, or else wraps the system's error.
    fields = cause.args[0] if cause and cause.args else None
    words = str(fields.get("M") if isinstance(fields, dict) else cause).strip().partition("\n")[0]
    if cause and isinstance(cause.__cause__, OSError):
        words = cause.__cause__.strerror or words
    if _REFUSED.search(str(cause)):
        return LoginRefused(f"the database refused the login: {words}")
    return LinkError(f"can't read the database: {words}")


def _url(section: ConnectorSection) -> sa.URL:
    """Read the address, which is a secret if it holds a password, and add the login."""
    given = section.required("sql")
    if is_secret := isinstance(given.content, dict):
        text = section.secrets.read(given, "url") or ""
        given.fields(("url_env", "url_file"))
    try:
        url = sa.make_url(text if is_secret else given.text())
    except (sa.exc.ArgumentError, ValueError):
        raise given.error(
            f"{given.place} must lead to an address such as postgresql://HOST/DATABASE."
        ) from None
    hidden = [str(v) for key, v in url.query.items() if re.search("(?i)pass|pwd|odbc_connect", key)]
    for secret in (*hidden, *filter(None, [url.password])):
        if not is_secret:
            raise given.error(
                'a password is never written in this file. Give "login", or {url_env: NAME}.'
            )
        section.secrets.add(secret)
    if login := section.login():
        url = url.set(username=login.user, password=login.password)
    if url.drivername in ("postgresql", "postgres"):
        url = url.set(drivername="postgresql+pg8000")
    return url


def _engine(url: sa.URL, section: ConnectorSection, timeout: float) -> sa.Engine:
    given, options = section.required("sql"), {}
    if url.drivername == "postgresql+pg8000":
        if not url.username:
            raise given.error('PostgreSQL needs a user. Give "login".')
        if url.query:
            raise given.error('this address takes no options after "?". For TLS, give "tls".')
        options = {"timeout": timeout + 1, "ssl_context": _tls(section)}
    elif "tls" in section.fields:
        raise section.fields["tls"].error("this driver takes its TLS options in the address.")
    try:
        # The ping renews a connection that a firewall has dropped between two polls.
        return sa.create_engine(url, connect_args=options, pool_pre_ping=True)
    except ModuleNotFoundError as error:
        name = error.name or url.get_driver_name()
        package = "barrierwatch[sql]" if name == "pg8000" else _PACKAGES.get(name, name)
        raise given.error(
            f"this database needs the driver {name}, which is not installed. "
            f"Run: {install_command(package)}"
        ) from None
    except sa.exc.NoSuchModuleError:
        raise given.error(f"{quoted(url.drivername)} is no database that we know.") from None
    except (sa.exc.ArgumentError, ImportError, ValueError) as error:
        raise given.error(section.secrets.hide(f"{given.place}: {error}")) from None


def _tls(section: ConnectorSection) -> ssl.SSLContext | None:
    """Make the context that `tls` asks for. Without one, pg8000 trusts any server."""
    if "tls" not in section.fields:
        return None
    authority = section.fields["tls"].fields(("ca",)).get("ca")
    try:
        return ssl.create_default_context(cafile=section.file(authority) if authority else None)
    except ssl.SSLError:
        raise section.fields["tls"].error('"ca" must name a file of PEM certificates.') from None
