"""Metrics in Prometheus's text format."""

from collections.abc import Iterable, Mapping
from functools import lru_cache

import msgspec
from prometheus_client import generate_latest
from prometheus_client.metrics_core import Metric

from barrierwatch.publish.prometheus.metrics import GAUGES, PREFIX, Labels, Series

_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


class _Collected:
    def __init__(self, families: Iterable[Metric]) -> None:
        self._families = families

    def collect(self) -> Iterable[Metric]:
        return self._families


def exposition(families: Iterable[Metric]) -> bytes:
    """Write whole metrics, such as those of a process."""
    return generate_latest(_Collected(families))


def heading(name: str) -> bytes:
    """Write the two lines with which one of `GAUGES` begins."""
    return f"# HELP {PREFIX}{name} {GAUGES[name][1]}\n# TYPE {PREFIX}{name} gauge\n".encode()


def escaped(value: str) -> str:
    """Write a label's value as it stands between its quotes."""
    return value.translate(_ESCAPES)


def lines_of(asset: str, gauges: Mapping[str, Series]) -> dict[str, bytes]:
    """Write an asset's lines of each of these gauges.

    Assets mostly have the same series but for their names, so a template is filled in for each
    gauge. That is many times quicker than prometheus-client.
    """
    name, lines = escaped(asset).encode(), dict.fromkeys(gauges, b"")
    for gauge, series in gauges.items():
        if series:
            fillings = [name] * (2 * len(series))
            fillings[1::2] = _numbers([*map(float, series.values())])
            lines[gauge] = _template(gauge, tuple(series)) % tuple(fillings)
    return lines


@lru_cache(maxsize=1024)
def _template(name: str, series: tuple[Labels, ...]) -> bytes:
    """Write a gauge's lines, each with a place for the asset and one for the value."""
    lines = []
    for labels in series:
        values = ("%b", *(escaped(value).replace("%", "%%") for value in labels))
        pairs = sorted(zip(GAUGES[name][0], values, strict=True))
        inside = ",".join(f'{label}="{value}"' for label, value in pairs)
        lines.append(f"{PREFIX}{name}{{{inside}}} %b\n")
    return "".join(lines).encode()


def _numbers(values: list[float]) -> list[bytes]:
    """Write each in the fewest digits that give it back, and ten times as fast as `repr`."""
    text = msgspec.json.encode(values)
    if b"null" in text:
        # JSON has no inf or nan.
        return [repr(value).encode() for value in values]
    return text[1:-1].split(b",")
