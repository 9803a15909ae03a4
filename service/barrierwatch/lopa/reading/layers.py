"""Reads the layers that one row of a worksheet credits."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

from barrierwatch.errors import BarrierwatchError
from barrierwatch.lopa.reading.columns import MEASURES, Columns, LayerColumns
from barrierwatch.lopa.reading.quantities import Measure, Quantities, is_nothing, is_quantity
from barrierwatch.lopa.reading.remarks import Remarks
from barrierwatch.model.values import quoted

_OUTCOMES = {
    "failed": ("", "fails", "failed", "occurs"),
    "held": ("holds", "held", "does not occur"),
    "any_held": ("any one holds",),
}
# As in "PSV-1 (0.01)" and "PSV-1: PFD = 0.01". A name may itself end in a number.
_NAME_AND_FIGURE = (
    re.compile(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]\.?", re.DOTALL),
    re.compile(r"(.+?)[\s,:;-]+((?:pfd|rrf)\b.+)", re.DOTALL | re.IGNORECASE),
    re.compile(r"(.+?)\s*[:=]\s*([^:=]+)", re.DOTALL),
)
_NAME_AND_SIL = re.compile(r"(.+)[\s,:;-]+(sil[- ]?\d)", re.DOTALL | re.IGNORECASE)
_LIST = re.compile(r"\s*(?:\r?\n|;)\s*")
_SCALED = re.compile(r"%|per ?cent|10 ?[-^⁻]|\de-", re.IGNORECASE)
_CONTAINMENT = re.compile(r"\b(bund|dike|dyke|berm)s?\b", re.IGNORECASE)


class CreditedLayer(NamedTuple):
    """A layer or condition, as one row has it."""

    # Empty where neither the cell nor the header names it.
    name: str
    label: str
    # A `LayerKind`.
    kind: str
    pfd: float
    # "failed", "held", or "any_held" on a row where some layer stops the threat.
    outcome: str
    place: str
    column: int
    header: str

    @property
    def is_condition(self) -> bool:
        """Whether it is an enabling condition or a modifier, and no protection."""
        return self.kind in ("enabling", "modifier")


class LayerReader:
    """A reader of the layers' cells of one sheet."""

    def __init__(self, columns: Columns, quantities: Quantities, remarks: Remarks) -> None:
        self._columns, self._quantities, self._remarks = columns, quantities, remarks
        self._exact = columns.has_outcomes

    def read(self, place: str, cells: Sequence[str]) -> list[CreditedLayer]:
        """Give a row's layers: in a sheet with no outcomes, only those with a PFD under 1."""
        found = (one for layer in self._columns.layers for one in self._layers(layer, place, cells))
        return [layer for layer in found if self._exact or layer.pfd < 1]

    def _layers(
        self, columns: LayerColumns, place: str, cells: Sequence[str]
    ) -> Iterator[CreditedLayer]:
        texts = {part: cells[at] for part, at in columns.parts.items()}
        if self._is_refused(texts.get("credited", ""), place, columns):
            return
        # A sheet with outcomes has a model's own names, and one of those may be "none".
        texts = {p: t for p, t in texts.items() if t and (self._exact or not is_nothing(t))}
        figures = {part: texts[part] for part in MEASURES if part in texts}
        places = {part: columns.parts[part] for part in figures}
        if is_quantity(texts.get("", "")) and not (self._exact and figures):
            figures, places = {"": texts.pop("")} | figures, {"": columns.parts[""]} | places
        name, *labels = [texts[part] for part in ("name", "", "label") if part in texts] or [""]
        kind = columns.kind
        if re.match(r"enabling|condition|modifier", type_ := texts.get("type", "").casefold()):
            kind = "enabling" if type_.startswith("enabling") else "modifier"
        if re.search("bypassed|known failed", type_):
            self._remarks.warn(
                f"{quoted(name)} is out of service in this worksheet, and the model keeps it so "
                "for good. To follow a plant, convert the worksheet as designed."
            )
        outcome = self._outcome(texts.get("outcome", ""), place)
        header = self._columns.titles[columns.first]
        for own, stated in self._pairs(name, figures, place, header):
            if not stated:
                says_none = (cells[columns.parts[p]] for p in MEASURES if p in columns.parts)
                if own and not any(says_none):
                    self._remarks.warn(f"{place}: {quoted(own)} has no PFD, so it gets no credit.")
                continue
            pfd = self._pfd(stated, places, columns, place)
            own = own or columns.title
            contains = kind == "layer" and _CONTAINMENT.search(own)
            words = (own, labels[-1] if labels else "", "mitigation" if contains else kind)
            yield CreditedLayer(*words, pfd, outcome, place, columns.first, header)

    def _pairs(
        self, name: str, figures: dict[str, str], place: str, header: str
    ) -> list[tuple[str, dict[str, str]]]:
        """Pair names with figures, where a cell lists several or holds both."""
        if not figures:
            listed = [_name_and_figure(one) for one in _LIST.split(name) if one]
            several = sum(bool(figure) for _, figure in listed) > 1
            return listed if several else [_name_and_figure(name)]
        lists = {part: _LIST.split(text.strip(";")) for part, text in figures.items()}
        if (count := max(map(len, lists.values()))) == 1:
            return [(name, figures)]
        names = _LIST.split(name.strip(";")) if name else [""] * count
        if any(len(one) != count for one in (names, *lists.values())):
            raise BarrierwatchError(
                f"{place}: {quoted(header)} lists {len(names)} layers and {count} figures. "
                "Give each layer its own line or column."
            )
        return [
            (own, {part: texts[at] for part, texts in lists.items() if not is_nothing(texts[at])})
            for at, own in enumerate(re.sub(r"^(\d+[.)]|[-•])\s+", "", one) for one in names)
        ]

    def _pfd(
        self, stated: dict[str, str], places: dict[str, int], columns: LayerColumns, place: str
    ) -> float:
        """Read a layer's PFD, which it may have in several measures if they agree."""
        found = []
        for part, text in stated.items():
            header = self._columns.titles[places.get(part, columns.first)]
            try:
                pfd = self._quantities.pfd(text, cast(Measure, part or "pfd"))
                if pfd == 0 and not self._exact:
                    raise ValueError("would mean that it never fails. For no credit, write 1")
            except ValueError as error:
                raise cell_error(place, header, text, error) from None
            if _SCALED.search(header) and not _SCALED.search(text):
                # A workbook stores 10% as 0.1, so the header can't be trusted to scale a cell.
                self._remarks.warn(
                    f"the figures under {quoted(header)} are taken as they stand, so 0.1 is 10%. "
                    "If they are in per cent or have a factor, write that in each cell."
                )
            is_band = part in ("sil", "credits") or "sil" in text.casefold()
            found.append((pfd, is_band, f"{quoted(text)} under {quoted(header)}"))
        (pfd, is_band, first), *others = found
        if is_band and pfd < 1:
            self._remarks.assume("SIL n, or n credits, is a PFD of 1e-n.")
        for other, is_band, second in others:
            if not math.isclose(pfd, other, rel_tol=0.05) and not (is_band and pfd <= other):
                raise BarrierwatchError(
                    f"{place}: {first} and {second} disagree: they are PFDs of {pfd:.3g} and "
                    f'{other:.3g}. If a column is not of this layer, give --map "ignore=COLUMN".'
                )
        return pfd

    def _is_refused(self, answer: str, place: str, columns: LayerColumns) -> bool:
        """Read a column such as "IPL?"."""
        if answer.casefold() in ("", "y", "yes", "true", "x", "1"):
            return False
        if answer.casefold() in ("n", "false", "0") or is_nothing(answer):
            return True
        header = self._columns.titles[columns.parts["credited"]]
        raise cell_error(place, header, answer, "is neither yes nor no")

    def _outcome(self, text: str, place: str) -> str:
        for outcome, words in _OUTCOMES.items():
            if text.casefold() in words:
                return outcome
        raise BarrierwatchError(
            f'{place}: the outcome {quoted(text)} is none of "fails", "holds" and "any one holds".'
        )


def cell_error(place: str, header: str, text: str, cause: object) -> BarrierwatchError:
    """Make the error for a cell that can't be read."""
    end = "" if str(cause).endswith("?") else "."
    return BarrierwatchError(f"{place}: {quoted(text)} under {quoted(header)} {cause}{end}")


def _name_and_figure(text: str) -> tuple[str, dict[str, str]]:
    for pattern in (*_NAME_AND_FIGURE, _NAME_AND_SIL) if len(text) < 1000 else ():
        # A whole number alone, as in "Relief valves (2)", is no PFD.
        if (found := pattern.fullmatch(text)) and is_quantity(found[2]) and not found[2].isdigit():
            return found[1], {"": found[2]}
    return text, {}
