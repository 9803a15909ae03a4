"""The first release, as a peer: checked out of git and installed under `.cache/`, once."""

import subprocess
from pathlib import Path

COMMIT = "0a9c096"
_ROOT = Path(__file__).resolve().parents[1]


def add_against(parser):
    parser.add_argument(
        "--against",
        metavar="PATH",
        help=f"the first release's `barrierwatch` (default: install {COMMIT} from git)",
    )


def command_of(args):
    """Give the peer's `barrierwatch`, or None where git doesn't have it."""
    if args.against:
        return str(Path(args.against).resolve())
    folder = _ROOT / ".cache" / f"release-{COMMIT}"
    if not (folder / ".venv/installed").exists():
        archive = subprocess.run(["git", "archive", COMMIT], cwd=_ROOT, capture_output=True)
        if archive.returncode:
            print(f"git has no commit {COMMIT} here, so there is no peer. See --against.")
            return None
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        subprocess.run(["make", "--silent", "-C", folder, "install"], check=True)
    return str(folder / ".venv/bin/barrierwatch")
