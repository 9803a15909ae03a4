import hashlib
import math
from datetime import timedelta
from decimal import Decimal, getcontext

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import lognorm

from barrierwatch.errors import ModelError
from barrierwatch.events import EVENT_TYPES
from barrierwatch.model import AlertSettings, Rule
from barrierwatch.model.loading import load_model, model_of_mapping, parse_model
from barrierwatch.model.sections import settings as model_settings
from barrierwatch.model.writing import model_fields, model_text
from barrierwatch.model.yaml_reader import parse_document
from barrierwatch.model.yaml_writer import as_flow
from barrierwatch.reliability.unavailability import mean_unavailability
from barrierwatch.times import DAY, HOUR, MINUTE, SECOND, YEAR, format_time
from tests.model.examples import TANK_FARM


def test_every_setting_is_read():
    model = load_model(TANK_FARM)
    assert (model.name, model.assets) == ("tank-farm", ("tank-*",))
    assert format_time(model.observed_since) == "2023-12-31T23:00:00Z"
    assert model.methods == ("shipp", "beta")
    assert [(w.kind, w.length) for w in model.windows] == [("all", 0), ("half-life", 180 * DAY)]
    assert (model.gap, model.lateness) == (5 * MINUTE, 2 * HOUR)
    assert model.aliases == {"near_miss": "contained"}
    assert model.alerts == AlertSettings(
        {"dispersion": 0.1, "fire": 1e-3},
        {"alarm": DAY, "sensor": 10 * MINUTE},
        10 * YEAR,
        90 * DAY,
    )
    assert model.rules[1] == Rule("sensor", "GD-*", "cloud", above=20, below=-5, wait=30 * SECOND)
    assert model.rules[2].finding == (("detector_a", "failed"), ("dispersion", "bypassed"))
    assert model.rules[3].stale == 15 * MINUTE
    release, dispersion, ignition = model.barriers.values()
    assert (release.p, release.beta) == (2 / 42, (2, 40))
    assert (dispersion.p, dispersion.strength, ignition.error_factor) == (None, 20, 5)
    scenario = model.scenarios["short_staffed"]
    assert scenario.findings == {"upkeep": "poor"}
    assert scenario.priors == {"detector_a": (0.8, 0.2), "training": (0.4, 0.3, 0.3)}
    assert model.sha256 == hashlib.sha256(TANK_FARM.read_bytes()).hexdigest()
    assert model.warnings == ()


def test_what_is_left_out_has_its_default():
    model = parse_model("nodes: {a: {p: 1e-6}}\nrules:\nalerts:", "models/plant.yaml")
    assert (model.name, model.methods, model.gap) == ("plant", ("beta", "shipp"), 10 * MINUTE)
    assert [window.name for window in model.windows] == ["monthly", "90d"]
    assert model.nodes["a"].law.rows == ((1 - 1e-6, 1e-6),)


def test_names_that_look_like_other_things_stay_names():
    names = ["no", "on", "null", "007", "7", "1e3"]
    roots = ", ".join(f"{name}: {{p: 0.1}}" for name in names)
    model = parse_model(f"nodes: {{{roots}, top: {{or: [{', '.join(names)}]}}}}")
    assert list(model.nodes["top"].parents) == list(model.nodes)[:-1] == names


@pytest.mark.parametrize(
    ("states", "row"),
    [
        ("states: [failed, ok]", (0.1, 0.9)),
        ("states: [Yes, No]", (0.1, 0.9)),
        ("states: [true, false]", (0.1, 0.9)),
        ("states: [open, shut]", (0.9, 0.1)),
        ("states: [yes, no], failed: no", (0.9, 0.1)),
    ],
)
def test_one_number_is_the_probability_of_the_failed_state(states, row):
    assert parse_model(f"nodes: {{a: {{{states}, p: 0.1}}}}").nodes["a"].law.rows == (row,)


def test_a_chain_of_thousands_of_gates_is_put_in_order():
    gates = "".join(f"  n{k}: {{or: [n{k + 1}]}}\n" for k in range(5000))
    model = parse_model(f"nodes:\n{gates}  n5000: {{p: 0.1}}")
    assert list(model.nodes) == [f"n{k}" for k in range(5000, -1, -1)]
    with pytest.raises(ModelError, match=r'cycle.*"n0" -> "n1".* \.\.\. .*"n5000" -> "n0"'):
        parse_model(f"nodes:\n{gates}  n5000: {{not: n0}}")


@pytest.mark.parametrize("x", [1e-12, 1e-6, 9.99e-4, 1.01e-3, 0.01752, 1, 50])
def test_mean_unavailability_is_exact(x):
    getcontext().prec = 60
    exact = 1 - (1 - (-Decimal(x)).exp()) / Decimal(x)
    assert mean_unavailability(x / 100, 100) == pytest.approx(float(exact), rel=1e-12, abs=0)


def test_an_error_factor_gives_the_lognormals_percentiles():
    node = parse_model("nodes: {a: {p: 1e-3, error_factor: 10}}").nodes["a"]
    sigma = math.log(10) / 1.6448536
    law = lognorm(sigma, scale=1e-3 * math.exp(-(sigma**2) / 2))
    assert law.mean() == pytest.approx(1e-3)
    assert (node.low[1], node.high[1]) == pytest.approx(law.ppf([0.05, 0.95]))


def test_a_stated_prior_of_zero_gets_a_warning():
    (warning,) = parse_model("barriers:\n  a: {p: 0}\nconsequences: [x, y]").warnings
    assert warning.startswith('model:2: barrier "a" has a prior of 0')


def test_quiet_after_takes_the_event_types_that_tell_of_the_plant():
    assert (*model_settings.EVENT_TYPES, "acknowledgement", "gap") == EVENT_TYPES


def test_a_file_comes_before_a_built_in_name_and_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gas-release").write_text("name: mine\nnodes: {a: {p: 0.1}}")
    (tmp_path / "lng-storage").mkdir()
    assert (load_model("gas-release").name, load_model("lng-storage").name) == (
        "mine",
        "lng-storage",
    )
    with pytest.raises(ModelError, match=r'no such file.*Did you mean "lng-storage"'):
        load_model("lng_storage")


BASE = """\
nodes:
  pump: {p: 0.1}
  wear: {states: [low, mid, high], p: [0.5, 0.3, 0.2]}
%(nodes)s
barriers:
  release: {node: pump}
%(barriers)s
consequences: [safe, leak%(more)s]
%(top)s
"""
LINES = {"nodes": 4, "barriers": 7, "top": 9}


@pytest.mark.parametrize(
    ("section", "text", "message"),
    [
        ("top", "format: 3\nnovel: 1", "format 3.*Upgrade"),
        ("top", "rule: []", 'unknown key "rule". Did you mean "rules"'),
        ("top", "timezone: Oslo", "not a time zone"),
        ("top", "observed_since: last year", "not an ISO 8601 time"),
        ("top", "assets: []", "assets is empty"),
        ("top", "aliases: {safe: leak}", "already a consequence"),
        ("top", "aliases: {spill: leek}", 'Did you mean "leak"'),
        ("top", "learning: {methods: [ship]}", 'Did you mean "shipp"'),
        ("top", "learning: {windows: [90]}", "not a window"),
        ("top", "episodes: {gap: 10}", "not a duration"),
        ("top", "alerts: {limits: {relase: 0.1}}", 'Did you mean "release"'),
        ("top", "alerts: {limits: {release: 10}}", "from 0 to 1"),
        ("top", "alerts: {quiet_after: {alarms: 1h}}", 'Did you mean "alarm"'),
        ("top", "alerts: {false_alert_every: 0s}", "longer than 0"),
        ("top", "rules: [{consequence: leak}]", 'either an "alarm" or a "sensor"'),
        ("top", "rules: [{alarm: A}]", 'a "consequence", a "finding"'),
        ("top", "rules: [{alarm: A, consequence: lek}]", 'Did you mean "leak"'),
        (
            "top",
            "rules: [{alarm: A, for: 1m, consequence: leak}]",
            'only a sensor rule takes "for"',
        ),
        ("top", "rules: [{sensor: A, for: 1m, consequence: leak}]", 'needs "above"'),
        ("top", "rules: [{sensor: A, stale: 1m, consequence: leak}]", "takes no"),
        ("top", "rules: [{sensor: A, above: 1, below: 9, consequence: leak}]", "every reading"),
        ("top", "rules: [{alarm: A, finding: {pump: broken}}]", "Choose from: ok, failed"),
        ("top", "rules: [{alarm: A, finding: {release: ok}}]", "Choose from: bypassed, failed"),
        ("top", "scenarios: {s: {findings: {pmp: ok}}}", 'Did you mean "pump"'),
        ("top", "scenarios: {s: {priors: {wear: 0.1}}}", "has 3 states"),
        ("nodes", "a: 0.1", "such as {p: 0.05}"),
        ("nodes", "a: {}", "needs one of: p, rate, and"),
        ("nodes", "a: {p: 1.5}", "nodes.a.p must be from 0 to 1"),
        ("nodes", "a: {p: .nan}", "must be a number"),
        ("nodes", "a: {p: 1e999}", "must be a number"),
        ("nodes", "a: {p: }", "must be a number, not empty"),
        ("nodes", "a: {p: 5%}", "Write 5% as 0.05"),
        ("nodes", "a: {p: 0,05}", "Write a decimal point"),
        ("nodes", "a: {p:0.05}", "Put a space after the colon"),
        ("nodes", "a: {p: 0.1, label: Pump, north}", "put that text in quotes"),
        ("nodes", "a: {p: [0.5, 0.4]}", "sums to 0.9"),
        ("nodes", "a: {p: [0.5, 0.3, 0.2]}", "a list of 2, for the states ok, failed"),
        ("nodes", "a: {p: 0.1, or: [pump]}", 'both "p" and "or"'),
        ("nodes", "a: {p: 0.1, leak: 0.1}", 'takes no "leak"'),
        ("nodes", "a: {p: 0.1, low: 0.05}", '"low" and "high" together'),
        ("nodes", "a: {p: 0.1, low: 0.2, high: 0.3}", "not between"),
        ("nodes", "a: {p: 0.1, failed: bad}", 'no state "bad"'),
        ("nodes", "a: {p: 0.1, failed: [ok, failed]}", "a state that is not a failure"),
        ("nodes", "a: {p: 0.1, states: [x, x]}", 'has "x" twice'),
        ("nodes", "a: {rate: 1e-6}", 'needs "test_interval"'),
        ("nodes", "a: {or: [pmup]}", 'not defined. Did you mean "pump"'),
        ("nodes", "a: {or: [a]}", 'cycle.*"a" -> "a"'),
        ("nodes", "a: {or: [pump, pump]}", "twice"),
        ("nodes", "a: {or: [pump], states: [x, y, z]}", "has two states"),
        ("nodes", "a: {not: [pump, wear]}", "must be one node"),
        ("nodes", "a: {atleast: 3, of: [pump, wear]}", "from 1 to 2"),
        ("nodes", "a: {distance: {pump: 0}, sharpness: 1}", "are all 0"),
        ("nodes", "a: {parents: [pump]}", "barrierwatch fit"),
        ("nodes", "a: {parents: [pump, wear], table: [0.1, 0.2]}", "a list of 6 rows"),
        ("nodes", "a: {parents: [pump], table: [[1, 0], [0.6, 0.6]]}", r"table\[2\] must sum to 1"),
        ("nodes", '"a\\e": {p: 0.1}', "can't be a name"),
        ("barriers", "b: {label: B}", 'needs a prior "p"'),
        ("barriers", "b: {node: pumps}", 'barrier "b" names node "pumps".*Did you mean "pump"'),
        ("barriers", "b: {p: 0.1, beta: [1, 9]}", "Keep one"),
        ("barriers", "b: {p: 0.1, strength: 5, error_factor: 3}", "Keep one"),
        ("barriers", "b: {node: pump, error_factor: 3}", 'needs a "p"'),
        ("barriers", "b: {beta: [0, 1]}", "from 1e-6"),
        ("barriers", "abnormal_events: {p: 0.1}", "another name"),
    ],
)
def test_a_mistake_is_refused_with_its_line_and_cure(section, text, message):
    parts = dict.fromkeys(LINES, "") | {section: text if section == "top" else f"  {text}"}
    with pytest.raises(ModelError, match=f"^site.yaml:{LINES[section]}: .*{message}"):
        parse_model(BASE % (parts | {"more": ", fire" * (section == "barriers")}), "site.yaml")


def test_a_limit_must_say_whether_it_means_the_barrier_or_the_consequence():
    with pytest.raises(ModelError, match="the barrier or the consequence"):
        parse_model("barriers: {x: {p: 0.1}}\nconsequences: [ok, x]\nalerts: {limits: {x: 0.1}}")


def places(value):
    """Each list or dict in a document, with each of its keys."""
    for key in range(len(value)) if isinstance(value, list) else value:
        yield value, key
        if isinstance(value[key], list | dict):
            yield from places(value[key])


ODD = ["", "0", "1", "-1", "2", "0.5", "1e308", "5e-324", "x", "upkeep", "poor", "1h", "release"]
JUNK = st.recursive(
    st.sampled_from(ODD),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["p", "or", "dempster", "triangles", *ODD]), inner, max_size=2
        )
    ),
    max_leaves=6,
)
PLAIN = parse_document(TANK_FARM.read_text(encoding="utf-8"), "f")


@settings(max_examples=600)
@given(st.randoms(use_true_random=False), JUNK | st.none())
def test_a_damaged_model_is_refused_or_is_sound(random, junk):
    document = PLAIN.plain()
    holder, key = random.choice(list(places(document)))
    if junk is None:
        del holder[key]
    else:
        holder[key] = junk
    try:
        model = parse_model(as_flow(document))
    except ModelError as error:
        assert str(error).startswith("model:1: ")
    else:
        assert model_fields(parse_model(model_text(model))) == model_fields(model)


def test_an_alias_may_name_a_barrier_or_a_node_and_be_a_name_of_another_kind():
    model = parse_model(
        "nodes: {pump: {p: 0.1}}\nbarriers: {blast: {node: pump}}\n"
        "consequences: [fire, explosion]\naliases: {explosion: blast, p101: pump}"
    )
    assert model.aliases == {"explosion": "blast", "p101": "pump"}


def test_a_timedelta_keeps_its_fraction_of_a_second():
    document = {"nodes": {"a": {"p": 0.1}}, "episodes": {"gap": timedelta(milliseconds=400)}}
    assert model_of_mapping(document).gap == 400_000
