"""Bow-ties for a notebook. They are the status page's own drawing."""

import os
from dataclasses import replace
from pathlib import Path

from markupsafe import Markup

from barrierwatch.errors import BarrierwatchError, suggest
from barrierwatch.model import Model
from barrierwatch.monitor import Assessment, Monitor
from barrierwatch.publish.asset_status import AssetStatus

# In pixels, for where the frame's own script may not run.
_TITLE_HEIGHT, _ROW_HEIGHT = 100, 95


class Diagram:
    """Bow-ties, which Jupyter shows as a cell's value. `html` is a page that stands alone."""

    def __init__(self, html: str, title: str, height: int) -> None:
        self.html, self._title, self._height = html, title, height

    def __repr__(self) -> str:
        return f"<Diagram: {self._title}>"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as an HTML file. Print that from a browser for a PDF."""
        if Path(path).suffix.lower() not in (".html", ".htm"):
            raise BarrierwatchError(f"{path}: a diagram is HTML, so end its name in .html.")
        Path(path).write_bytes(self.html.encode(errors="replace"))

    def _repr_html_(self) -> str:
        # A frame keeps its style sheet and the notebook's apart.
        frame = Markup(
            '<iframe title="{}" srcdoc="{}" width="100%" height="{}" style="border: 0" '
            'onload="this.height = this.contentDocument.body.offsetHeight + 20 || this.height">'
            "</iframe>"
        )
        return str(frame.format(self._title, self.html, self._height))


def bow_tie_diagram(assessment: Assessment, hazard: str | None, title: str) -> Diagram:
    """Draw an assessment's headline: one hazard, or else all."""
    from barrierwatch.publish.pages.bow_tie import bow_tie_html
    from barrierwatch.publish.pages.rendering import render

    model = assessment.model
    if hazard is not None and hazard not in model.hazards:
        raise BarrierwatchError(f'there is no hazard "{hazard}".{suggest(hazard, model.hazards)}')
    drawn = bow_tie_html(AssetStatus(assessment, assessment.headline), hazard)
    scales = [model.hazards[hazard].outcomes] if hazard else model.scales
    height = _TITLE_HEIGHT + _ROW_HEIGHT * sum(map(len, scales))
    return Diagram(render("diagram.html", title=title, drawn=drawn), title, height)


def design_assessment(model: Model) -> Assessment:
    """Assess an asset that has no record, so that every figure is the model's own."""
    monitor = Monitor([replace(model, assets=("design",), observed_since=None)])
    monitor.expect_named()
    # Its barriers are to be drawn in service, and not as having no data.
    return replace(monitor.assess("design", 0), alerts=[], last_event=0)
