"""Templates to HTML, and the Content-Security-Policy that lets nothing else load or run."""

import base64
import hashlib
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from barrierwatch import __version__
from barrierwatch.publish import alert_labels, labels
from barrierwatch.publish.alert_sentences import alert_sentence
from barrierwatch.publish.asset_status import hazards_of
from barrierwatch.publish.key_consequences import tier_of
from barrierwatch.publish.pages.runbook import runbook_section
from barrierwatch.publish.pages.what_if import suppositions
from barrierwatch.publish.situation import STATES
from barrierwatch.times import FOREVER

_FOLDER = Path(__file__).parent / "templates"


def render(template: str, **values: Any) -> str:
    """Fill in a template of `templates/`. All values are escaped."""
    return _environment().get_template(template).render(values)


@cache
def policy(*, live: bool) -> str:
    """Write the Content-Security-Policy of the live page, or else of the report.

    Style sheets and scripts are inline, and known by their hashes.
    """
    rules = ["default-src 'none'", "base-uri 'none'", f"style-src {_hashes('*.css')}"]
    if live:
        rules += [f"script-src {_hashes('*.js')}", "connect-src 'self'", "img-src data:"]
        return "; ".join([*rules, "form-action 'self'", "frame-ancestors 'self'"])
    return "; ".join([*rules, "form-action 'none'"])


@cache
def _inline(name: str) -> Markup:
    return Markup((_FOLDER / name).read_text("utf-8"))


def _hashes(pattern: str) -> str:
    names = sorted(path.relative_to(_FOLDER).as_posix() for path in _FOLDER.rglob(pattern))
    digests = (hashlib.sha256(_inline(name).encode()).digest() for name in names)
    return " ".join(f"'sha256-{base64.b64encode(digest).decode()}'" for digest in digests)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        auto_reload=False,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = ["count", "counted", "percent", "multiple", "local", "age"]
    filters += ["clipped", "wrapped", "window_words", "observed_words", "spells_words", "remarks"]
    filters += ["two_digits", "in_words", "phrase", "share_of", "short_title"]
    environment.filters.update({name: getattr(labels, name) for name in filters})
    environment.globals.update(
        alert_classes=alert_labels.alert_classes,
        alert_look=alert_labels.alert_look,
        alert_names=alert_labels.alert_names,
        alert_sentence=alert_sentence,
        alert_title=alert_labels.alert_title,
        change=labels.change,
        inline=_inline,
        state_title=alert_labels.state_title,
        title_of=labels.title_of,
        finding_words=labels.finding_words,
        ruled_out_words=labels.ruled_out_words,
        hazards_of=hazards_of,
        permit_of=labels.permit_of,
        tier_of=tier_of,
        FOREVER=FOREVER,
        STATES=STATES,
        zip=zip,
        policy=policy,
        runbook_section=runbook_section,
        suppositions=suppositions,
        version=__version__,
    )
    return environment
