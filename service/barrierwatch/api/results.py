"""What the API returns: a dict or a list that also gives data frames, and shows itself."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any

import yaml
from markupsafe import Markup

from barrierwatch.api import tables
from barrierwatch.errors import BarrierwatchError, suggest
from barrierwatch.publish.formats import JsonObject, as_table, figure, plain

if TYPE_CHECKING:
    import pandas
    import polars
    from matplotlib.figure import Figure

# A notebook shows this many rows of each table.
_SHOWN = 12
# What a notebook shows of the latest snapshots.
_LATEST = {
    "alerts": ("asset", "alert", "message"),
    "barriers": (
        "asset",
        "barrier",
        "prior",
        "failures",
        "demands",
        "probability",
        "lower",
        "upper",
    ),
    "consequences": ("asset", "consequence", "count", "probability", "lower", "upper", "per_year"),
}


class _Tabular:
    """The methods that all results share."""

    _title: str

    def _tables(self) -> tables.Tables:
        raise NotImplementedError

    def _shown(self) -> tables.Tables:
        return self._tables()

    @property
    def tables(self) -> list[str]:
        """The names of its tables. The first is the default."""
        return list(self._tables())

    def to_pandas(self, table: str | None = None) -> "pandas.DataFrame":
        """Give one of its `tables` as a tidy pandas frame."""
        from barrierwatch.api.frames import as_pandas

        return as_pandas(self._tables()[self._checked(table)])

    def to_polars(self, table: str | None = None) -> "polars.DataFrame":
        """Give one of its `tables` as a tidy polars frame."""
        from barrierwatch.api.frames import as_polars

        return as_polars(self._tables()[self._checked(table)])

    def _checked(self, table: str | None) -> str:
        names = self.tables
        if table is not None and table not in names:
            raise BarrierwatchError(f'there is no table "{table}".{suggest(table, names)}')
        return table or names[0]

    def _excerpts(self) -> Iterator[tuple[str, Sequence[str], list[list[str]]]]:
        """Yield the caption, header and first rows of each table. Empty columns are left out."""
        for name, (columns, source) in self._shown().items():
            remaining = iter(source)
            rows = list(islice(remaining, _SHOWN))
            more = sum(1 for _ in remaining)
            filled = [c for c in columns if any(row.get(c) is not None for row in rows)]
            if rows:
                caption = name + (f": the first {_SHOWN} of {_SHOWN + more:,}" if more else "")
                yield caption, filled, [[_cell(row.get(c)) for c in filled] for row in rows]

    def _repr_html_(self) -> str:
        def row(tag: str, cells: Sequence[str]) -> Markup:
            cell = Markup("<{0}>{1}</{0}>")
            return Markup("<tr>{}</tr>").format(Markup().join(cell.format(tag, c) for c in cells))

        table = Markup("<p><code>{}</code></p><table><thead>{}</thead><tbody>{}</tbody></table>")
        parts = (
            table.format(caption, row("th", header), Markup().join(row("td", r) for r in rows))
            for caption, header, rows in self._excerpts()
        )
        # Without these classes, Jupyter would typeset what lies between two dollar signs.
        frame = Markup('<div class="tex2jax_ignore mathjax_ignore"><p><b>{}</b></p>{}</div>')
        return str(frame.format(self._title, Markup().join(parts)))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        parts = (f"{name}\n{as_table(header, rows)}" for name, header, rows in self._excerpts())
        printer.text("\n\n".join([plain(self._title), *parts]))


def _cell(value: Any) -> str:
    return figure(value) if isinstance(value, float) else "" if value is None else str(value)


class Result(_Tabular, dict[str, Any]):
    """A dict in the shape that the command's `--format json` prints, which also has tables.

    >>> result = barrierwatch.load_model("tank-farm").lopa()
    >>> result.tables
    ['scenarios', 'consequences', 'layers']
    >>> result.to_polars("consequences").columns
    ['consequence', 'per_year', 'tolerable', 'risk_reduction_needed']
    """

    _tabulate: Callable[[JsonObject], tables.Tables]

    def _tables(self) -> tables.Tables:
        return self._tabulate(self)


class Snapshots(_Tabular, list[JsonObject]):
    """A list of snapshots, each a dict, which also has tables and a plot.

    >>> monitor = barrierwatch.Monitor("lng-storage")
    >>> _ = monitor.read("models/lng-storage-2019.csv", tally="cumulative")
    >>> frame = monitor.history().to_pandas()
    >>> frame.query("headline and barrier == 'release'").failures.tolist()[-3:]
    [164.0, 170.0, 179.0]
    """

    _headline: tuple[str, str]

    def _tables(self) -> tables.Tables:
        return tables.of_snapshots(self, self._headline)

    def _shown(self) -> tables.Tables:
        leading = (one for one in self if (one["method"], one["window"]) == self._headline)
        latest = list({one["asset"]: one for one in leading}.values())
        found = tables.of_snapshots(latest, self._headline)
        return {name: found[name]._replace(columns=columns) for name, columns in _LATEST.items()}

    def plot(
        self,
        table: str = "barriers",
        *,
        asset: str | None = None,
        method: str | None = None,
        window: str | None = None,
    ) -> "Figure":
        """Draw `barriers`, `consequences`, `threats` or `hazards` over time, a panel for each.

        It shows the headline's method and window, unless others are named. One asset has its 90%
        intervals, and several have a line each. Return a Matplotlib figure, to show or `savefig`.
        """
        from barrierwatch.api.plots import history_figure

        view = {"method": method or self._headline[0], "window": window or self._headline[1]}
        chosen = view | ({} if asset is None else {"asset": asset})
        return history_figure(self.to_polars(table), table, chosen)


def make_result(
    content: JsonObject, title: str, tabulate: Callable[[JsonObject], tables.Tables]
) -> Result:
    """Make a Result. The class keeps dict's constructor, which copying code relies on."""
    result = Result(content)
    result._title, result._tabulate = title, tabulate
    return result


def make_snapshots(content: list[JsonObject], headline: tuple[str, str]) -> Snapshots:
    """Make Snapshots, of which those by the `headline` method and window lead."""
    snapshots = Snapshots(content)
    snapshots._headline = headline
    latest = f". At {content[-1]['time']}, by {', '.join(headline)}:" if content else ""
    snapshots._title = f"{len(content):,} snapshots{latest}"
    return snapshots


# Callers may dump results as plain dicts and lists, and PyYAML alone tells a subclass from those.
for _dumper in (
    getattr(yaml, name, None) for name in ("Dumper", "SafeDumper", "CDumper", "CSafeDumper")
):
    if _dumper:
        _dumper.add_representer(Result, _dumper.represent_dict)
        _dumper.add_representer(Snapshots, _dumper.represent_list)
