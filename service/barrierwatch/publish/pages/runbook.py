"""The runbook's steps for each alert on an asset, as HTML, so that the page needs no other site."""

import re
from functools import cache
from pathlib import Path

from markupsafe import Markup

from barrierwatch.publish.alert_labels import alert_of

_PACKAGE = Path(__file__).resolve().parents[2]
_IN_WHEEL, _IN_SOURCE = _PACKAGE / "runbook.md", _PACKAGE.parents[1] / "docs/runbook.md"
_CHAPTER = "\n## Alerts on an asset\n"


def runbook_section(kind: str) -> str:
    """Name the section for a kind of problem."""
    section = alert_of(kind)
    return section if section in runbook_steps() else "any-other-alert"


@cache
def runbook_steps() -> dict[str, Markup]:
    """Give each section by its heading, which is an alert's name or "Any other alert"."""
    from markdown_it import MarkdownIt

    text = (_IN_WHEEL if _IN_WHEEL.is_file() else _IN_SOURCE).read_text("utf-8")
    chapter = text.partition(_CHAPTER)[2].partition("\n## ")[0]
    # The rest of the manual is not served, so links to it keep only their words.
    chapter = re.sub(r"\[([^]]+)\]\([^)]+\)", r"\1", chapter)
    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    sections = (section.partition("\n") for section in chapter.split("\n### ")[1:])
    return {heading: Markup(markdown.render(body)) for heading, _, body in sections}
