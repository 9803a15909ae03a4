import logging
import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from barrierwatch.cli import main
from tests.services import missing

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    folder = os.environ.get("BARRIERWATCH_PUBLIC_DATA")
    if not folder or not Path(folder).is_dir():
        missing("the public data; set BARRIERWATCH_PUBLIC_DATA")
    return Path(folder).resolve()


@dataclass
class Ran:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, monkeypatch, request):
    """Runs a command in this process."""
    # A service's log handler would outlive the captured stream.
    monkeypatch.setattr(logging.root, "handlers", [])
    for logger in (logging.root, logging.getLogger("barrierwatch")):
        request.addfinalizer(partial(logger.setLevel, logger.level))

    def run(*arguments):
        capsys.readouterr()
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return Ran(status, *capsys.readouterr())

    return run
