"""A history as a Matplotlib figure, in the user's own style."""

import io
import math
from collections.abc import Mapping
from functools import partial

import polars as pl
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from barrierwatch.errors import BarrierwatchError, suggest
from barrierwatch.publish.formats import plain

# By table, the column that names a panel.
_PANELS = {"barriers": "barrier", "consequences": "consequence"}
_PANELS |= {"threats": "threat", "hazards": "hazard"}
_MOST_IN_LEGEND = 10
# A panel is logarithmic once its highest figure is this many times its lowest.
_WIDE = 100


class NotebookFigure(Figure):
    """A figure that Jupyter shows once as a cell's value, with no need for pyplot."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def history_figure(frame: pl.DataFrame, table: str, chosen: Mapping[str, str]) -> Figure:
    """Draw the rows of one of the snapshots' tables whose columns have the `chosen` values."""
    if table not in _PANELS:
        raise BarrierwatchError(f'"{table}" can\'t be plotted.{suggest("", _PANELS)}')
    if frame.is_empty():
        raise BarrierwatchError(f"there are no {table} to plot.")
    for column, value in chosen.items():
        if value not in (known := frame[column].unique(maintain_order=True).to_list()):
            raise BarrierwatchError(f'there is no {column} "{value}".{suggest(value, known)}')
        frame = frame.filter(pl.col(column) == value)
    shown = "probability" if "probability" in frame.columns else "per_year"
    panels = frame.partition_by(_PANELS[table])
    across = min(len(panels), 2 if len(panels) == 4 else 3)
    down = math.ceil(len(panels) / across)
    figure = NotebookFigure((1 + 3.2 * across, 0.9 + 2.3 * down), layout="constrained")
    for place, panel in enumerate(panels, 1):
        axes = figure.add_subplot(down, across, place)
        axes.set_title(_literal(panel[_PANELS[table]][0]), fontsize="medium")
        _draw(axes, panel, shown)
    assets = frame["asset"].unique()
    who = assets[0] if len(assets) == 1 else f"{len(assets):,} assets"
    figure.suptitle(_literal(f"{who}, by {chosen['method']}, window {chosen['window']}"))
    figure.supylabel("probability" if shown == "probability" else "a year", fontsize="medium")
    lines = [*figure.axes[0].lines, *figure.axes[0].collections]
    if len(assets) <= _MOST_IN_LEGEND:
        names = [str(line.get_label()) for line in lines]
        figure.legend(lines, names, loc="outside lower center", ncols=6, frameon=False)
    return figure


def _draw(axes: Axes, panel: pl.DataFrame, shown: str) -> None:
    assets = panel.partition_by("asset")
    many = {"color": "C0", "alpha": 0.4, "linewidth": 0.8} if len(assets) > _MOST_IN_LEGEND else {}
    for own in assets:
        time, marker = own["time"].to_numpy(), "." if len(own) < (2 if many else 40) else ""
        axes.plot(time, own[shown], marker=marker, label=_literal(own["asset"][0]), **many)  # type: ignore[arg-type]
        if len(assets) == 1 and "lower" in own.columns:
            # One time has no width to fill.
            band = axes.fill_between if len(own) > 1 else partial(axes.vlines, linewidth=8)
            band(time, own["lower"], own["upper"], alpha=0.2, label="90% interval")
    if many and len(last := panel.filter(pl.col("time") == pl.col("time").max()).drop_nulls(shown)):
        highest = last.top_k(1, by=shown)["asset"][0]
        axes.set_xlabel(_literal(f"highest at the end: {highest}"), fontsize="small")
    figures = panel[shown].drop_nulls().to_list()
    if "prior" in panel.columns:
        figures.append(panel["prior"][0])
        axes.axhline(figures[-1], color="grey", linestyle="--", linewidth=1, label="prior")
    if figures and max(figures) > _WIDE * min(figures) > 0:
        axes.set_yscale("log")
        # An interval's lower end may be next to 0, which would squash all else.
        axes.set_ylim(bottom=max(axes.get_ylim()[0], min(figures) / _WIDE))
    else:
        axes.set_ylim(bottom=0)
    locator = AutoDateLocator(minticks=3, maxticks=6)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=len(assets[0]) < 12))  # type: ignore[no-untyped-call]
    axes.spines[["top", "right"]].set_visible(False)


def _literal(text: str) -> str:
    """Keep Matplotlib from reading users' text as mathematics."""
    return plain(text).replace("$", r"\$")
