"""The `learning`, `episodes` and `alerts` sections. What a file leaves out keeps its default."""

from collections.abc import Sequence
from dataclasses import replace

from barrierwatch.errors import suggest
from barrierwatch.model.model import METHODS, Model, Window
from barrierwatch.model.sections.consequences import read_consequence
from barrierwatch.model.values import YamlValue, quoted
from barrierwatch.times import parse_duration

LEARNING = ("methods", "windows", "headline", "pool")
EPISODES = ("gap", "lateness", "max_length")
ALERTS = ("limits", "quiet_after", "false_alert_every", "settles_after", "occurred", "tolerable")
EVENT_TYPES = ("alarm", "sensor", "incident", "near_miss", "test", "exclusion", "status")
MAX_WINDOWS = 32


def with_learning(model: Model, section: YamlValue) -> Model:
    """Return the model with the settings of its `learning` section."""
    fields = section.fields(LEARNING)
    methods: list[str] = []
    windows: list[Window] = []
    if given := fields.get("methods"):
        methods = [item.choice(METHODS) for item in given.one_or_more()]
        if len(set(methods)) < len(methods):
            raise given.error(f"{given.place} has a method twice.")
    if given := fields.get("windows"):
        if len(given.names()) > MAX_WINDOWS:
            raise given.must_be(f"a list of at most {MAX_WINDOWS} windows")
        windows = [one.parsed(Window.parse) for one in given.one_or_more()]
    try:
        model = model.publishing(methods, windows)
    except ValueError as error:
        raise fields["methods"].error(f"{error}. Add one to learning.windows.") from None
    if (given := fields.get("pool")) and given.flag():
        if "adaptive" not in model.methods:
            raise given.error(
                "only the method adaptive learns from other assets. Add it to learning.methods, "
                "with the window all or monthly."
            )
        model = replace(model, pool=True)
    return _with_headline(model, given) if (given := fields.get("headline")) else model


def _with_headline(model: Model, section: YamlValue) -> Model:
    leading = section.fields(("method", "window"))
    if method := leading.get("method"):
        model = replace(model, headline_method=_published(method, "methods", model.methods))
    if window := leading.get("window"):
        names = [one.name for one in model.windows]
        model = replace(model, headline_window=_published(window, "windows", names))
        if model.headline[1] != model.headline_window:
            raise window.error("the method adaptive has only the windows all and monthly.")
    return model


def _published(value: YamlValue, key: str, names: Sequence[str]) -> str:
    if (name := value.name()) not in names:
        raise value.error(
            f"the headline can't be {quoted(name)}, which is not among learning.{key}: "
            f"{', '.join(names)}."
        )
    return name


def with_episodes(model: Model, section: YamlValue) -> Model:
    """Return the model with the settings of its `episodes` section."""
    fields = section.fields(EPISODES)
    if given := fields.get("gap"):
        model = replace(model, gap=given.parsed(parse_duration))
    if given := fields.get("lateness"):
        model = replace(model, lateness=given.parsed(parse_duration))
    if given := fields.get("max_length"):
        model = replace(model, max_length=given.length())
    return model


def with_alerts(model: Model, section: YamlValue) -> Model:
    """Return the model with the settings of its `alerts` section."""
    fields, alerts = section.fields(ALERTS), model.alerts
    if given := fields.get("limits"):
        limits = {name: _limit(name, entry, model) for name, entry in given.entries().items()}
        alerts = replace(alerts, limits=limits)
    if given := fields.get("quiet_after"):
        feeds = {kind: entry.length() for kind, entry in given.fields(EVENT_TYPES).items()}
        alerts = replace(alerts, quiet_after=feeds)
    if given := fields.get("false_alert_every"):
        alerts = replace(alerts, false_alert_every=given.length())
    if given := fields.get("settles_after"):
        alerts = replace(alerts, settles_after=given.length())
    if given := fields.get("occurred"):
        names = (read_consequence(one, model.consequences) for one in given.one_or_more())
        alerts = replace(alerts, occurred=tuple(names))
    if given := fields.get("tolerable"):
        tolerable = {
            read_consequence(replace(entry, content=name), model.consequences): entry.positive()
            for name, entry in given.entries().items()
        }
        alerts = replace(alerts, tolerable=tolerable)
    return replace(model, alerts=alerts)


def _limit(name: str, entry: YamlValue, model: Model) -> float:
    if name in model.barriers and name in model.consequences:
        raise entry.error(
            f"the limit on {quoted(name)} could mean the barrier or the consequence. "
            "Rename the barrier."
        )
    if name not in model.barriers and name not in model.consequences:
        raise entry.error(
            f"the limit on {quoted(name)} names no barrier or consequence."
            + suggest(name, [*model.barriers, *model.consequences])
        )
    return entry.fraction()
