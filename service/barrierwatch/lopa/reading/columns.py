"""Finds a worksheet's header, and sorts its columns into fields and layers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from barrierwatch.errors import BarrierwatchError
from barrierwatch.lopa.reading.headers import (
    BARE_FREQUENCY,
    FIELDS,
    LAYER_KINDS,
    Meaning,
    layer_meaning,
    meaning_of,
)
from barrierwatch.lopa.reading.quantities import Quantities, is_nothing, is_quantity
from barrierwatch.model.values import quoted
from barrierwatch.names import loose_spelling
from barrierwatch.tabular.table import Header, clean_cell

MEASURES = ("pfd", "rrf", "credits", "sil")
_RESULTS = ("intermediate", "mitigated", "total", "tolerable", "result")
_MOST_COLUMNS = 1200
_UNIT = re.compile(r"[(\[].*[)\]]|[-%]|(per |\w* ?/ ?)\w+", re.IGNORECASE)
_meaning_of = lru_cache(maxsize=4096)(meaning_of)

# By a header's loose spelling, the role that the user has given its column.
StatedRoles = Mapping[str, str]


@dataclass(slots=True)
class LayerColumns:
    """The columns of one layer, or of one place for a layer, such as "IPL 2" and its PFD."""

    kind: str
    title: str
    number: str
    # By part, its column. That of "" may hold a name, a figure or both.
    parts: dict[str, int]

    @property
    def first(self) -> int:
        """Its leftmost column."""
        return min(self.parts.values())


@dataclass(slots=True)
class Columns:
    """What each column of a worksheet holds."""

    titles: list[str]
    # By role, and for a description beside a name also by "ROLE label".
    fields: dict[str, int] = field(default_factory=dict)
    layers: list[LayerColumns] = field(default_factory=list)
    notes: list[int] = field(default_factory=list)
    # The sheet's own frequencies, to check ours against: each column and its role.
    checks: dict[int, str] = field(default_factory=dict)
    # Taken as layers for their figures alone; and layers that follow the result, and are left out.
    guessed: list[int] = field(default_factory=list)
    after_result: list[int] = field(default_factory=list)
    unread: list[int] = field(default_factory=list)
    # Of those, the columns of figures that stand among the layers.
    uncounted: list[int] = field(default_factory=list)

    @property
    def has_outcomes(self) -> bool:
        """Whether rows say which layers hold, as those of `barrierwatch lopa` do."""
        return any("outcome" in layer.parts for layer in self.layers)


def find_header(rows: Sequence[Sequence[str]], stated: StatedRoles) -> Header | None:
    """Find the row, or the upper of two, that names most columns, and among them a cause."""
    found = []
    for at, row in enumerate(rows):
        if 2 <= sum(map(bool, row)) <= len(row) <= _MOST_COLUMNS:
            cells = [list(map(clean_cell, one)) for one in rows[at : at + 2]]
            if not _has_figures(cells[0]):
                named, two = read_header(cells, stated)
                if (score := _score(named))[0]:
                    found.append(Header(at, (*score, not two)))
    return max(found, key=lambda header: header.score, default=None)


def read_header(
    rows: Sequence[Sequence[str]], stated: StatedRoles
) -> tuple[list[tuple[str, Meaning]], bool]:
    """Give each column's title and meaning. Tell too whether the second row is part of them."""
    alone = [(title, _meaning(title, stated)) for title in rows[0]]
    if len(rows) < 2 or _has_figures(rows[1]):
        return alone, False
    joined, group = [], ""
    lower = [*rows[1], *[""] * len(rows[0])]
    for top, below in zip(rows[0], lower, strict=False):
        # A cell that is merged across has its text only on the left.
        group = top or (group if below else "")
        joined.append(_under(group, below, stated, own_group=bool(top)))
    # A first scenario with no figures must not pass for the header's second row.
    words = [(_meaning(below, stated), below) for below in rows[1] if below]
    known = sum(bool(m.role or m.part or m.number) or text[0] in "([/" for m, text in words)
    fields = ("cause", "consequence")
    has_scenario = any(
        below for below, (_, m) in zip(lower, alone, strict=False) if m.role in fields
    )
    is_header = (
        (2 * known >= len(words) or not has_scenario)
        and len(words) > 0
        and _score(joined) >= _score(alone)
    )
    return (joined, True) if is_header else (alone, False)


def sort_columns(
    named: Sequence[tuple[str, Meaning]], rows: Sequence[Sequence[str]], place: str
) -> Columns:
    """Sort the columns, by their meanings and where those don't say, by their cells."""
    columns = Columns([" ".join(title.split()) for title, _ in named])
    meanings = [meaning for _, meaning in named]
    if any(one == Meaning("frequency") for one in meanings):
        # Beside "Initiating event frequency", a bare "Frequency" is the result.
        meanings = [Meaning("mitigated") if one == BARE_FREQUENCY else one for one in meanings]
    meanings = [Meaning("frequency") if one == BARE_FREQUENCY else one for one in meanings]
    cells = [[row[at] for row in rows if not is_nothing(row[at])] for at in range(len(named))]
    _take_fields(columns, meanings, place)
    start = columns.fields["frequency"]
    ends = (at for at, one in enumerate(meanings) if at > start and one.role in _RESULTS)
    end, current = next(ends, len(meanings)), None
    for at, meaning in enumerate(meanings):
        if meaning.role in LAYER_KINDS or (not meaning.role and (meaning.part or meaning.title)):
            owner = _owner(meaning, current, columns.layers, cells)
            in_place = start < at < end or (meaning.title and meaning.part == "pfd")
            kind = meaning.role or (_guess(meaning, cells[at], columns) if in_place else "")
            if owner is None and kind:
                owner = LayerColumns(kind, meaning.title, meaning.number, {})
                columns.layers.append(owner)
                columns.guessed += [] if meaning.role or meaning.part else [at]
            if owner:
                owner.parts[meaning.part], current = at, owner
        elif meaning.role not in ("", "notes", "ignore"):
            current = None
    _drop_what_is_no_layer(columns, cells)
    _order_by_number(columns.layers)
    used = {*columns.fields.values(), *columns.notes, *columns.checks, *columns.after_result}
    used |= {at for layer in columns.layers for at in layer.parts.values()}
    columns.unread = [at for at in range(len(named)) if at not in used and cells[at]]
    for at in (at for at in columns.unread if start < at < end):
        role, part, _, by_user = meanings[at]
        if not (by_user or role == "result" or part == "sil") and all(map(is_quantity, cells[at])):
            columns.uncounted.append(at)
    return columns


def _has_figures(cells: Sequence[str]) -> bool:
    """Tell a scenario from a header, which may say "PFD 1", or number its layers 1, 2, 3."""
    figures = [cell for cell in cells if not cell[:1].isalpha() and is_quantity(cell)]
    counted = [str(number) for number in range(1, max(len(figures), 2) + 1)]
    return bool(figures) and figures != counted


def _meaning(title: str, stated: StatedRoles) -> Meaning:
    if (role := stated.get(loose_spelling(title))) is None:
        return _meaning_of(title)
    if role in FIELDS:
        # A number marks the user's own choice, which outranks a column that only looks the part.
        return Meaning(role, number="1")
    layer = layer_meaning(title, role)
    if layer is None or layer.role != role:
        return Meaning(role, title=title)
    return layer._replace(title=layer.title or title) if layer.part in MEASURES else layer


def _under(group: str, title: str, stated: StatedRoles, *, own_group: bool) -> tuple[str, Meaning]:
    """Read a header of two rows, such as "Initiating event" over "Frequency"."""
    both = f"{group} {title}".strip()
    own, above = _meaning(title, stated), _meaning(group, stated)
    if not title or not group or loose_spelling(both) in stated:
        return both, _meaning(both, stated)
    if _UNIT.fullmatch(title):
        both = f"{group} ({title.strip('()[]')})"
        return both, above if loose_spelling(group) in stated else _meaning(both, stated)
    if loose_spelling(title) in stated:
        return title, own
    if above.role in LAYER_KINDS and own.role in ("", *LAYER_KINDS) and own.title:
        kind = own.role if above.role == "layer" and own.role else above.role
        return title, own._replace(role=kind, part=own.part or above.part)
    if own.role in ("frequency", "id") or not (own.role or own.title):
        joined = _meaning(both, stated)
        return both, joined if own_group or joined.role or not own.role else own
    return (title, own) if own.role or not own_group else (both, above)


def _score(named: Sequence[tuple[str, Meaning]]) -> tuple[int, int]:
    """Count the essential fields, if there are two, and then all columns that mean something."""
    roles = {meaning.role for _, meaning in named}
    needs = ({"cause", "scenario"}, {"frequency"}, {"consequence", "scenario", "hazard"})
    essential = sum(bool(roles & need) for need in needs)
    enough = essential >= 2 and len(roles - {""}) >= 2
    return essential * enough, sum(bool(m.role or m.part in MEASURES) for _, m in named)


def _take_fields(columns: Columns, meanings: Sequence[Meaning], place: str) -> None:
    fields = columns.fields
    chosen = {one.role for one in meanings if one.role in FIELDS and one.number}
    for at, (role, part, _, by_user) in enumerate(meanings):
        key = f"{role} {part}".strip()
        if role == "notes":
            columns.notes.append(at)
        elif role in ("intermediate", "mitigated", "total"):
            columns.checks[at] = role
        elif role in ("", "ignore", "result", *LAYER_KINDS) or (key in chosen and not by_user):
            continue
        elif key not in fields:
            fields[key] = at
        elif role in ("cause", "frequency", "consequence", "tolerable"):
            raise BarrierwatchError(
                f"{place}: both {quoted(columns.titles[fields[key]])} (column {fields[key] + 1}) "
                f"and {quoted(columns.titles[at])} (column {at + 1}) could be the {role}. "
                f'Rename one, or choose with --map "{role}=COLUMN".'
            )
    for role in ("hazard", "cause", "consequence", "scenario"):
        if role not in fields and f"{role} label" in fields:
            fields[role] = fields.pop(f"{role} label")
    for role, stand_ins in (
        ("consequence", ("scenario label", "scenario", "hazard")),
        ("cause", ("scenario label", "scenario")),
        ("id", ("scenario",) if "scenario label" in fields else ()),
    ):
        if role not in fields and (other := next((s for s in stand_ins if s in fields), None)):
            fields[role] = fields.pop(other)
    columns.notes[:0] = [fields.pop(key) for key in ("scenario", "scenario label") if key in fields]
    for role, example in (
        ("cause", "Initiating cause"),
        ("frequency", "Initiating event frequency"),
        ("consequence", "Consequence"),
    ):
        if role not in fields:
            raise BarrierwatchError(
                f'{place}: no column holds the {role}. Call one "{example}", or name it with '
                f'--map "{role}=COLUMN".'
            )


def _owner(
    meaning: Meaning,
    current: LayerColumns | None,
    layers: Sequence[LayerColumns],
    cells: Sequence[Sequence[str]],
) -> LayerColumns | None:
    """Find the layer that a column says more about: the one beside it, or one of its name."""
    title = loose_spelling(meaning.title)
    for layer in reversed(layers):
        same = (meaning.number, title) == (layer.number, loose_spelling(layer.title))
        bare = not (meaning.number or title)
        if meaning.part in layer.parts or not (layer is current if bare else same):
            continue
        if meaning.role not in ("", layer.kind) and not (title or meaning.role == "layer"):
            continue
        if bare and meaning.part == "sil" and layer.parts.keys() & MEASURES:
            continue
        # After "BPCS" with its figures, a bare "PFD" is the product of all layers.
        own = cells[layer.parts[""]] if "" in layer.parts else []
        if not (bare and meaning.part in MEASURES and own and all(map(is_quantity, own))):
            return layer
    return None


def _guess(meaning: Meaning, cells: Sequence[str], columns: Columns) -> str:
    """Take a column with an unknown header as a layer's, if it says PFD or holds only those."""
    if meaning.part in ("pfd", "rrf", "credits"):
        is_alone = not any(layer.kind == "layer" for layer in columns.layers)
        return "layer" if meaning.title or meaning.number or is_alone else ""
    try:
        pfds = [Quantities("point").pfd(cell, "pfd") for cell in cells]
    except ValueError:
        return ""
    return "layer" if not meaning.part and any(0 < pfd < 1 for pfd in pfds) else ""


def _drop_what_is_no_layer(columns: Columns, cells: Sequence[Sequence[str]]) -> None:
    """Leave out what follows the sheet's result, and what may be the product of its layers."""
    results = [at for at, role in columns.checks.items() if role == "mitigated"]
    result = max(results or [*columns.checks, columns.fields.get("tolerable", -1)])
    protections = [layer for layer in columns.layers if layer.kind in ("layer", "mitigation")]
    counted = any(layer.first < result for layer in protections)
    kept = []
    for layer in columns.layers:
        has_figures = any(is_quantity(text) for at in layer.parts.values() for text in cells[at])
        is_bare = not (layer.title or layer.number) and layer.parts.keys() <= {*MEASURES}
        if counted and layer.first > result:
            columns.after_result += layer.parts.values() if has_figures else ()
        elif is_bare and layer.kind == "layer" and len(protections) > 1:
            continue
        elif layer.parts.keys() & {"", "label", "name", *MEASURES}:
            kept.append(layer)
    columns.layers = kept


def _order_by_number(layers: list[LayerColumns]) -> None:
    """Put "IPL 1" before "IPL 2", wherever their columns stand. The others keep their places."""
    for kind in LAYER_KINDS:
        places = [at for at, layer in enumerate(layers) if layer.kind == kind and layer.number]
        in_turn = sorted((layers[at] for at in places), key=lambda layer: int(layer.number))
        for at, layer in zip(places, in_turn, strict=True):
            layers[at] = layer
