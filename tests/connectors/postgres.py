"""A real PostgreSQL on loopback. `admin` needs no password, and may write; others need theirs."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import pg8000.native
import trustme

from tests.services import eventually, free_port, missing

# The columns of Ignition's journal, as its documentation names them. Their types are assumed.
JOURNAL = """(
    id serial PRIMARY KEY, eventid varchar(255), source varchar(255), displaypath varchar(255),
    priority integer, eventtype integer, eventflags integer, eventtime timestamp)"""
PASSWORD = "s3cr@t p/w"


class Postgres:
    def __init__(self):
        debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
        if not (initdb := debian[-1] if debian else shutil.which("initdb")):
            missing("PostgreSQL")
        self._server, self.port = Path(initdb).with_name("postgres"), free_port()
        # Not under pytest's folder, which only its own user may enter.
        self._folder = Path(tempfile.mkdtemp())
        self._options = {"cwd": self._folder, "stdout": subprocess.DEVNULL}
        if is_root := os.geteuid() == 0:
            shutil.chown(self._folder, "postgres")
            self._options["user"] = "postgres"
        command = [initdb, "--no-sync", "--no-locale", "-E", "UTF8", "-A", "trust", "-U", "admin"]
        subprocess.run([*command, "-D", self._folder], check=True, **self._options)
        (self._folder / "pg_hba.conf").write_text(
            "host all admin 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n"
        )
        self.authority, pem = trustme.CA(), self._folder / "server.pem"
        self.authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
        pem.chmod(0o600)
        if is_root:
            shutil.chown(pem, "postgres")

    def start(self):
        settings = ["ssl=on", "ssl_cert_file=server.pem", "ssl_key_file=server.pem", "fsync=off"]
        command = [self._server, "-D", self._folder, "-h", "127.0.0.1", "-p", str(self.port)]
        command += ["-k", "", *(f"--{setting}" for setting in settings)]
        self._process = subprocess.Popen(command, stderr=subprocess.DEVNULL, **self._options)

        def answers():
            assert self._process.poll() is None
            try:
                return self.run("SELECT 1")
            except pg8000.native.Error:
                return False

        eventually(answers)

    def crash(self):
        """Ends it at once, so that it must recover from its log."""
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait()

    def __enter__(self):
        self.start()
        self.run(f"CREATE USER reader PASSWORD '{PASSWORD}' IN ROLE pg_read_all_data")
        return self

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self._folder)

    def session(self):
        options = {"database": "postgres", "port": self.port, "ssl_context": False}
        return closing(pg8000.native.Connection("admin", "127.0.0.1", **options))

    def run(self, statement, **values):
        with self.session() as session:
            return session.run(statement, **values)

    def url(self, user="admin", port=None):
        return f"postgresql://{user}@127.0.0.1:{port or self.port}/postgres"
