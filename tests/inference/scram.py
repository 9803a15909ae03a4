"""SCRAM, as an independent solver of fault trees."""

import shutil
import subprocess
from xml.etree import ElementTree

from tests.services import missing


def scram(*arguments):
    """Its report, with exact probabilities."""
    if not shutil.which("scram"):
        missing("scram")
    command = ["scram", "--bdd", "--probability", "true", *arguments]
    return ElementTree.fromstring(subprocess.run(command, capture_output=True, check=True).stdout)
