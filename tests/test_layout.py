"""The source stays easy to find one's way in."""

import ast
import re
from collections import Counter, defaultdict
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "service/barrierwatch"
MODULES = sorted(PACKAGE.rglob("*.py"))


def test_no_folder_has_more_than_15_modules():
    sizes = Counter(path.parent for path in MODULES if not path.name.startswith("__"))
    assert {folder: size for folder, size in sizes.items() if size > 15} == {}
    assert len(sizes) > 10


def public_aliases(path):
    return re.findall(r"^([A-Z][a-z]\w*) = ", path.read_text(encoding="utf-8"), re.MULTILINE)


def test_no_two_types_share_a_name():
    homes = defaultdict(list)
    for path in MODULES:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(path.relative_to(PACKAGE).as_posix())
        for name in public_aliases(path):
            homes[name].append(path.relative_to(PACKAGE).as_posix())
    # In these pairs, the first is the public face of the second.
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {
        "Model": ["api/model.py", "model/model.py"],
        "Monitor": ["api/monitor.py", "monitor/monitor.py"],
    }
