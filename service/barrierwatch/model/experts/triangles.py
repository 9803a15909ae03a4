"""Triangular numbers, one from each expert for each state (Qu et al. 2023, eq. 3-4)."""

from collections.abc import Mapping, Sequence

from barrierwatch.model.experts.judgement import Judgement, listed, panel
from barrierwatch.model.values import YamlValue, counted

KEYS = ("triangles",)
# Low, likeliest and high.
_Triangle = tuple[float, ...]
# The distance between two experts' triangles at which they are said to conflict.
CONFLICTING_GAP = 0.3


def average(triangles: Sequence[_Triangle]) -> _Triangle:
    """Average triangles corner by corner (eq. 3)."""
    return tuple(sum(corner) / len(triangles) for corner in zip(*triangles, strict=True))


def crisp(triangle: _Triangle) -> float:
    """Reduce a triangle to one number (eq. 4)."""
    low, likeliest, high = triangle
    return (low + 2 * likeliest + high) / 4


def judge(fields: Mapping[str, YamlValue], states: Sequence[str]) -> Judgement:
    """Pool the experts under `triangles`.

    There is a panel for each state, by name or in order; or one panel, for a single probability.
    """
    given = fields["triangles"]
    if isinstance(given.content, dict) and states:
        named = given.fields(states, required=states)
        panels = [named[state] for state in states]
    elif all(_is_triangle(item) for item in panel(given)):
        panels = [given]
    elif len(panels := given.items()) != len(states):
        raise given.must_be(
            f"a list of {len(states)}, with the experts' triangles for each state"
            if states
            else "a list of experts' [low, likeliest, high]"
        )
    said = [[_triangle(expert) for expert in panel(experts)] for experts in panels]
    means = [average(triangles) for triangles in said]
    lows, _, highs = zip(*means, strict=True)
    p = tuple(map(crisp, means))
    if len(said) > 1:
        if not any(p):
            raise given.error(f"{given.place} gives every state a probability of 0.")
        p = tuple(part / sum(p) for part in p)
    shown = " ".join(f"({listed(mean)})" for mean in means)
    working = f"{counted(max(map(len, said)), 'expert')}, mean {shown}"
    return Judgement(p, working, lows, highs, next(filter(None, map(_conflict, said)), ""))


def _is_triangle(value: YamlValue) -> bool:
    return not any(isinstance(item.content, list) for item in value.items())


def _triangle(value: YamlValue) -> _Triangle:
    if not isinstance(value.content, list) or len(value.content) != 3:
        raise value.must_be("[low, likeliest, high]")
    corners = [corner.fraction() for corner in value.content]
    if corners != sorted(corners):
        raise value.error(f"{value.place} must rise from low to likeliest to high.")
    return tuple(corners)


def _conflict(triangles: Sequence[_Triangle]) -> str:
    lows, _, highs = zip(*triangles, strict=True)
    if max(lows) - min(highs) < CONFLICTING_GAP:
        return ""
    return (
        f"experts {highs.index(min(highs)) + 1} and {lows.index(max(lows)) + 1} conflict "
        f"(at most {min(highs):g}, and at least {max(lows):g})"
    )
