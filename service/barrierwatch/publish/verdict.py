"""What a track record says, in sentences."""

from collections.abc import Iterable

from barrierwatch.monitor.history.track_record import MethodRecord, TrackRecord
from barrierwatch.publish.labels import counted


def method_words(record: MethodRecord) -> str:
    """Name a method and its window, as in "beta (90d)"."""
    return "the fixed priors" if record.window is None else f"{record.method} ({record.window})"


def verdict(record: TrackRecord) -> str:
    """Say which method forecast best, and whether the record is long enough to tell."""
    if not record.methods:
        return "There is no event or test to score a forecast on."
    extent = f"{counted(record.months, 'month')} and {counted(record.events, 'event')}"
    leader = next((one for one in record.methods if one.standing == "best"), None)
    if leader is None:
        return (
            f"The record is too short to tell the methods apart: in {extent}, all forecast alike."
        )
    name, (worse, undecided) = (
        method_words(leader),
        (
            _listed(one for one in distinct(record) if one.standing == standing)
            for standing in ("worse", "undecided")
        ),
    )
    if not worse:
        return (
            f"The record is too short to tell the methods apart. In {extent}, {name} scored best, "
            "but that may be chance."
        )
    rest = f" The record is too short to tell it from {undecided}." if undecided else ""
    return f"In {extent}, {name} forecast better than {worse}, by more than chance.{rest}"


def distinct(record: TrackRecord) -> Iterable[MethodRecord]:
    """Keep the first of a method's windows that score alike, as `all` and `monthly` do."""
    found: dict[object, MethodRecord] = {}
    for one in record.methods:
        found.setdefault((one.method, round(float(one.log_loss), 9)), one)
    return found.values()


def _listed(records: Iterable[MethodRecord]) -> str:
    names = list(map(method_words, records))
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
