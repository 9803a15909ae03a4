"""Every asset, ranked by risk."""

from barrierwatch.publish.alert_labels import alert_look, state_title
from barrierwatch.publish.problems import KINDS, kind_urgency
from deploy.grafana.panels import (
    AGO,
    BAD_FROM_ONE,
    COLOURED_TEXT,
    NONE_OR_UNKNOWN,
    NONE_STATED,
    OBSERVED,
    OVER_ONE,
    SCIENTIFIC,
    YEARLY,
    Json,
    cell,
    dashboard,
    link,
    stat,
    table,
)
from deploy.grafana.queries import FIRING, INFO, LAST_SEEN, MISSING, alert_count

PROBLEM = "most urgent problem"
_COLOURS = {"red": "red", "amber": "orange", "yellow": "yellow", "violet": "purple"}


def problem_words() -> list[Json]:
    """Show each level of `asset_urgency` as the page does. Sorting still goes by the number."""
    levels = [(0, "None", "text")]
    for kind in KINDS:
        sign, colour, _ = alert_look(kind)
        levels.append((kind_urgency(kind), f"{sign} {state_title(kind)}", _COLOURS[colour]))
    return [
        {
            "type": "range",
            "options": {
                "from": level,
                "to": level + 0.9,
                "result": {"text": text, "color": colour},
            },
        }
        for level, text, colour in levels
    ]


def fleet() -> Json:
    def headline(metric: str, by: str, on: str) -> str:
        return f"max by ({by}) (barrierwatch_{metric} and on (asset, {on}) {INFO})"

    worst, view = "method, window, consequence", "method, window"
    failing = headline("barrier_failure_probability", "asset, barrier", view)
    prior = "max by (asset, barrier) (barrierwatch_barrier_prior_probability)"
    furthest = f"topk(25, {failing} / {prior} > 0)"
    yearly = headline("consequence_events_per_year", "asset, consequence", view)
    tolerable = "max by (asset, consequence) (barrierwatch_consequence_tolerable_events_per_year)"
    to_asset = f"/d/barrierwatch-asset?var-asset={cell('asset')}"
    linked = {"asset": link("Open the asset", to_asset)}
    to_view = f"{to_asset}&var-method={cell('method')}&var-window={cell('window')}"
    occurred, unwatched = alert_count("asset", 'alert="occurred"'), 'alert=~"blind|quiet"'
    counts = [
        stat("Assets published", f"count(count by (asset) ({INFO}))"),
        stat("Assets missing", f"count{MISSING} or 0 * count({LAST_SEEN})", **BAD_FROM_ONE),
        stat("Assets with a grave event", f"sum({occurred} > bool 0)", **BAD_FROM_ONE),
        stat(
            "Assets blind or quiet",
            f"sum({alert_count('asset', unwatched)} > bool 0)",
            "Their figures may look calm only because upsets are going uncounted.",
            **BAD_FROM_ONE,
        ),
        stat("Assets with alerts", f"sum({alert_count('asset')} > bool 0)", **BAD_FROM_ONE),
        stat("Alerts", alert_count(""), **BAD_FROM_ONE),
    ]
    ranking = table(
        "Assets by risk",
        ["asset", "site", "area", "model", "consequence", "method", "window"],
        {
            "": f"max by (asset, site, area, model, {worst}) ({INFO})",
            PROBLEM: "max by (asset) (barrierwatch_asset_urgency)",
            "times tolerable": f"max by (asset) ({yearly} / {tolerable})",
            "expected a year": headline("consequence_events_per_year", "asset", worst),
            "chance an event": headline("consequence_probability", "asset", worst),
            "observed": headline("consequence_events", "asset", "window, consequence"),
            "time observed": headline("window_observed_ratio", "asset", "window"),
            "alerts": f"{alert_count('asset')} and on (asset) {INFO}",
            "last event": "1000 * max by (asset) (barrierwatch_last_event_timestamp_seconds)",
        },
        "In the order of the page's Now: by the most urgent problem, then by the consequence "
        "furthest over its tolerable rate, then by how often the worst is expected, by the "
        "model's headline method and window. There is no rate until a week has been observed.",
        styles={
            "asset": link("Open the asset", to_view),
            PROBLEM: {"mappings": problem_words()} | COLOURED_TEXT,
            "times tolerable": OVER_ONE | {"noValue": "none stated"},
            "time observed": OBSERVED | COLOURED_TEXT,
            "expected a year": YEARLY,
            "chance an event": SCIENTIFIC,
            "alerts": BAD_FROM_ONE | COLOURED_TEXT,
            "last event": AGO,
        },
        largest_first=[PROBLEM, "times tolerable", "expected a year"],
    )
    alerts = table(
        "Alerts",
        ["asset", "alert", "subject"],
        {"": f"max by (asset, alert, subject) ({FIRING})"},
        "A missing asset keeps the alerts that it last had.",
        styles=linked,
        empty=NONE_OR_UNKNOWN,
    )
    barriers = table(
        "Barriers furthest above their priors",
        ["asset", "barrier"],
        {"times its prior": furthest, "probability": f"{failing} and {furthest}"},
        "By each model's headline method and window.",
        styles=linked | {"times its prior": {"decimals": 1}},
        largest_first=["times its prior"],
    )
    achieved, target = (
        f'max by (asset, barrier) (barrierwatch_barrier_pfd{{basis="{basis}"}})'
        for basis in ("achieved", "target")
    )
    nearest = f"topk(25, {achieved} / {target})"
    targets = table(
        "Achieved PFD, the worst against its target first",
        ["asset", "barrier"],
        {"times its target": nearest, "achieved": f"{achieved} and {nearest}"},
        styles=linked | {"times its target": OVER_ONE, "achieved": SCIENTIFIC},
        largest_first=["times its target"],
        empty=NONE_STATED,
    )
    due = "max by (asset, node) (barrierwatch_item_test_due_timestamp_seconds)"
    tests = table(
        "Proof tests, the most overdue first",
        ["asset", "node"],
        {"days past due": f"topk(25, (time() - {due}) / 86400)"},
        "Below 0, it is not due yet. An item with no test on record is not listed.",
        styles=linked | {"days past due": {"decimals": 0}},
        largest_first=["days past due"],
        empty=NONE_STATED,
    )
    missing = table(
        "Missing assets, whose risk is unknown",
        ["asset"],
        {"last seen": f"1000 * {MISSING}"},
        "Published in the last week, but not now.",
        styles=linked | {"last seen": AGO},
        empty=NONE_OR_UNKNOWN,
    )
    rows = (4, counts), (11, [ranking]), (10, [alerts, barriers]), (6, [missing])
    rows += ((8, [targets, tests]),)
    return dashboard("fleet", __doc__, "6h", *rows, variables=[])
