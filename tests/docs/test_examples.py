"""Runs each page's examples in order, in an empty folder that has only our sample files.

A block fenced as `sh` or `python` is run. One with `title="NAME"` is saved under that name
first. One fenced as `output` is what the block before it prints, with `...` for what is left out.
One fenced as `bash` needs Docker, a broker or the reader's own files, and is not run.
"""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import barrierwatch
from barrierwatch import api
from tests.services import free_port

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r'^```([\w{}-]*)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
NEXT = "=== next block ==="


def examples(page, port):
    """Each step as shell text, and what the page says that it prints.

    A command that ends in & is a server: it is waited for, and stopped at the end.
    """
    ready = f"curl -s --retry 60 --retry-connrefused --retry-delay 1 127.0.0.1:{port}/healthz"
    steps = []
    for kind, title, text in BLOCK.findall(page.read_text().replace(":8742", f":{port}")):
        if title:
            steps.append([f"cat > {title} <<'END_OF_BLOCK'\n{text}END_OF_BLOCK", ""])
        elif kind == "python":
            steps.append([f"python - <<'END_OF_BLOCK'\n{text}END_OF_BLOCK", ""])
        elif kind == "sh":
            steps.append([re.sub(r" &$", f" &\n{ready}", text, flags=re.MULTILINE), ""])
        elif kind == "output":
            steps[-1][1] += f"{text}..."
    return steps


def run(steps, folder, port):
    """What each step prints, on either stream."""
    for name in ("docs", "models", "tests"):
        (folder / name).symlink_to(ROOT / name)
    env = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "BARRIERWATCH_LISTEN": f"127.0.0.1:{port}",
    }
    script = [
        "exec 2>&1",
        "trap 'echo \"failed: $BASH_COMMAND\"' ERR",
        "trap 'for job in $(jobs -p); do kill $job; done; wait' EXIT",
        *(f"echo {NEXT}\n{text}" for text, _ in steps),
    ]
    command = ["bash", "-eo", "pipefail", "-c", "\n".join(script)]
    ran = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout[-2000:]
    return ran.stdout.split(f"{NEXT}\n")[1:]


def is_excerpt(shown, printed):
    """Whether the pieces between `...` are printed in that order. Spacing may differ."""
    pieces = [" ".join(piece.split()) for piece in shown.split("...")]
    pattern = ".*".join(rf"(?<![\w.]){re.escape(piece)}(?!\w|\.\d)" for piece in pieces if piece)
    return re.search(pattern, " ".join(printed.split())) is not None


@pytest.mark.parametrize("page", [p for p in PAGES if examples(p, 0)], ids=lambda p: p.name)
def test_examples_run_and_print_what_is_shown(page, tmp_path):
    port = free_port()
    steps = examples(page, port)
    for (text, shown), printed in zip(steps, run(steps, tmp_path, port), strict=True):
        assert is_excerpt(shown, printed), f"{text}\nprints\n{printed}\nbut the page has\n{shown}"


@pytest.mark.parametrize("shown", ["trip 0.25", "trip 0", "25 2/5", "fire ... trip", "trip 2/5"])
def test_an_output_that_has_changed_is_noticed(shown):
    printed = "trip   0.257  2/5\nfire   0.1"
    assert is_excerpt("trip 0.257\n...\nfire", printed)
    assert not is_excerpt(shown, printed)


def test_readme_opens_with_a_model_of_ten_lines_and_what_it_prints():
    blocks = BLOCK.findall(PAGES[0].read_text())
    assert next(text for kind, _, text in blocks if kind == "yaml").count("\n") <= 10
    assert "output" in [kind for kind, _, _ in blocks]


def test_the_examples_in_the_python_api_print_what_is_shown(monkeypatch):
    monkeypatch.chdir(ROOT)
    for module in (api.model, api.monitor, api.results):
        failed, tried = doctest.testmod(module, extraglobs={"barrierwatch": barrierwatch})
        assert (failed, tried > 5) == (0, True)


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text()))
    targets = [(page.parent / path if path else page, anchor) for path, anchor in links]
    assert [(t, a) for t, a in targets if not t.exists() or (a and a not in anchors(t))] == []


def test_readme_lists_every_page():
    readme = PAGES[0].read_text()
    pages = [page for page in PAGES[1:] if page.name != "index.md"]
    assert [page for page in pages if f"({page.relative_to(ROOT)})" not in readme] == []
