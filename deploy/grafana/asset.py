"""One asset's barriers, consequences, findings and alerts."""

from deploy.grafana.panels import (
    AGO,
    BAD_FROM_ONE,
    LOGARITHMIC,
    NONE_OR_UNKNOWN,
    NONE_STATED,
    OBSERVED,
    OPTIONAL,
    SCIENTIFIC,
    YEARLY,
    Json,
    cell,
    colours,
    dashboard,
    graph,
    headline_first,
    link,
    stat,
    table,
    timeline,
    variable,
)
from deploy.grafana.queries import (
    FIRING,
    INFO,
    alert_count,
    chosen,
    course,
    present,
)


def asset() -> Json:
    own, counted = chosen("asset"), chosen("asset", "window")
    learned, one = chosen("asset", "method", "window"), chosen("barrier")
    probability = "barrier_failure_probability"
    publishers = f"count({INFO}{{{own}}}) or vector(0)"
    last_event = f"1000 * {present('last_event_timestamp_seconds', '', own)}"
    top_row = [
        stat(
            "Processes that publish it",
            publishers,
            "At 0, nothing is known of the asset now. It is 2 for a moment while the asset moves.",
            **colours("red", (1, "text"), (2, "orange")),
        ),
        stat("Alerts", alert_count("", own), **BAD_FROM_ONE),
        stat("Last event", last_event, **AGO),
        stat(
            "Time observed",
            present("window_observed_ratio", "", counted),
            "The share of the window that was observed. The figures say nothing of the rest.",
            **OBSERVED,
        ),
        table(
            "Status page, with the causes",
            ["instance"],
            {"": f"max by (instance) ({INFO}{{{own}}})"},
            styles={
                "instance": link(
                    "Open the status page",
                    f"http://{cell('instance', 'raw')}/?asset=${{asset:percentencode}}#causes",
                )
            },
        ),
    ]
    alerts = table(
        "Alerts",
        ["alert", "subject"],
        {"": f"max by (alert, subject) ({FIRING}{{{own}}})"},
        empty=NONE_OR_UNKNOWN,
    )
    findings = table(
        "Findings",
        ["subject", "state"],
        {"since": f"1000 * {present('finding_since_timestamp_seconds', 'subject, state', own)}"},
        styles={"since": AGO},
        empty=NONE_OR_UNKNOWN,
    )

    def line(colour: str) -> Json:
        return {"color": {"mode": "fixed", "fixedColor": colour}}

    edge = line("blue") | {"custom.lineWidth": 0, "custom.showPoints": "never"}
    band = graph(
        "${barrier:text}",
        {
            "probability": course(probability, "", f"{learned}, {one}"),
            "upper": course(f"{probability}_upper", "", f"{learned}, {one}"),
            "lower": course(f"{probability}_lower", "", f"{learned}, {one}"),
            "prior": course("barrier_prior_probability", "", f"{own}, {one}"),
        },
        "The chance that the barrier fails when called on, its 90% interval, and its prior.",
        styles={
            "probability": line("blue"),
            "upper": edge | {"custom.fillBelowTo": "lower", "custom.fillOpacity": 20},
            "lower": edge,
            "prior": line("text") | {"custom.lineStyle": {"fill": "dash", "dash": [10, 10]}},
        },
    ) | {"repeat": "barrier", "repeatDirection": "h", "maxPerRow": 3}
    curves = [
        graph(
            title,
            {"{{consequence}}": course(metric, "consequence", learned)},
            "A log scale can't show 0. The table below does.",
            custom=LOGARITHMIC,
            **SCIENTIFIC,
        )
        for title, metric in (
            ("Consequences: chance an abnormal event", "consequence_probability"),
            ("Consequences: expected a year", "consequence_events_per_year"),
        )
    ]
    barriers = table(
        "Barriers now",
        ["barrier"],
        {
            "probability": present(probability, "barrier", learned),
            "lower": present(f"{probability}_lower", "barrier", learned),
            "upper": present(f"{probability}_upper", "barrier", learned),
            "prior": present("barrier_prior_probability", "barrier", own),
            "failures": present("barrier_failures", "barrier", counted),
            "demands": present("barrier_demands", "barrier", counted),
        },
        largest_first=["demands"],
    )
    consequences = table(
        "Consequences now",
        ["consequence"],
        {
            "chance an event": present("consequence_probability", "consequence", learned),
            "expected a year": present("consequence_events_per_year", "consequence", learned),
            "tolerable": present("consequence_tolerable_events_per_year", "consequence", own),
            "observed": present("consequence_events", "consequence", counted),
        },
        styles={"chance an event": SCIENTIFIC, "expected a year": YEARLY, "tolerable": OPTIONAL},
        largest_first=["chance an event"],
    )

    def fired(span: str) -> str:
        return f"max by (alert, subject) (max_over_time(barrierwatch_alert{{{own}}}{span}))"

    over_time = timeline(
        "Alerts over time",
        "{{alert}} {{subject}}",
        f"({fired('[$__interval]')} or {course('alert', 'alert, subject', own)}) "
        f"and {fired('[$__range] @ end()')} == 1",
        [("off", "dark-blue"), ("firing", "red")],
        "Each alert that fired in this time. In a gap, nobody published the asset.",
    )
    of_asset = f"barrierwatch_{probability}{{{own}}}"
    of_method = f"barrierwatch_{probability}{{{chosen('asset', 'method')}}}"
    variables = [
        variable("asset", INFO),
        headline_first("method", f"{INFO}{{{own}}}", of_asset),
        # Not every method has every window.
        headline_first("window", f"{INFO}{{{own}}}", of_method),
        variable("barrier", of_asset, many=True),
    ]
    rows = (4, top_row), (6, [alerts, findings]), (8, [band]), (9, curves)
    rows += (9, [barriers, consequences]), (7, [over_time])
    rows += (7, _bow_ties(own, counted, learned)), (7, _proof_tests(own))
    return dashboard("asset", __doc__, "24h", *rows, variables=variables)


def _bow_ties(own: str, counted: str, learned: str) -> list[Json]:
    by = "hazard, threat"
    threats = table(
        "Threats",
        ["hazard", "threat"],
        {
            "expected a year": present("threat_events_per_year", by, counted),
            "stated": present("threat_stated_events_per_year", by, own),
            "observed": present("threat_events", by, counted),
        },
        largest_first=["expected a year"],
        empty=NONE_STATED,
    )
    hazards = table(
        "Top events",
        ["hazard"],
        {
            "expected a year": present("hazard_events_per_year", "hazard", learned),
            "observed": present("hazard_events", "hazard", counted),
        },
        styles={"expected a year": SCIENTIFIC},
        largest_first=["expected a year"],
        empty=NONE_STATED,
    )
    return [threats, hazards]


def _proof_tests(own: str) -> list[Json]:
    def by_basis(metric: str, by: str, *bases: str) -> dict[str, str]:
        return {basis: present(metric, by, f'{own}, basis="{basis}"') for basis in bases}

    pfds = by_basis("barrier_pfd", "barrier", "target", "design", "achieved", "now")
    targets = table(
        "PFD against its target",
        ["barrier"],
        pfds | {"PFD band": present("barrier_pfd_band", "barrier", own)},
        "The target is for the mean achieved over 8,760 hours. The band is no claim of a SIL.",
        styles=dict.fromkeys(pfds, SCIENTIFIC),
        empty=NONE_STATED,
    )
    rates = by_basis("item_failures_per_hour", "node", "stated", "learned")
    items = table(
        "Tested items",
        ["node"],
        {
            "due": f"1000 * {present('item_test_due_timestamp_seconds', 'node', own)}",
            "tests": present("item_tests", "node", own),
            "failures": present("item_test_failures", "node", own),
            **rates,
        },
        "Rates are per hour. An item with no record is taken to be tested as planned.",
        styles=dict.fromkeys(rates, SCIENTIFIC) | {"due": AGO | {"noValue": "no record"}},
        empty=NONE_STATED,
    )
    return [targets, items]
