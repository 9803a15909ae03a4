import pytest

from barrierwatch.errors import ModelError
from barrierwatch.model.loading import parse_model
from barrierwatch.model.model import describe_asset
from barrierwatch.model.writing import model_text

MODEL = """
barriers: {bund: {p: 0.01}}
consequences: [safe, spill]
assets:
  - {name: "T-1*", area: Crude}
  - {name: T-101, label: Slops tank, area: Slops}
  - P-7
  - {name: "T-*", site: North, area: Other}
"""


@pytest.mark.parametrize(
    ("asset", "expected"),
    [
        ("T-101", ("North", "Slops", "Slops tank")),
        ("t-101", ("North", "Slops", "Slops tank")),
        ("T-102", ("North", "Crude", "")),
        ("T-201", ("North", "Other", "")),
        ("P-7", ("", "", "")),
    ],
)
def test_an_assets_own_entry_comes_before_the_first_glob_that_states_a_field(asset, expected):
    model = parse_model(MODEL)
    assert model.assets == ("T-1*", "T-101", "P-7", "T-*")
    assert describe_asset(model, asset) == expected
    assert describe_asset(parse_model(model_text(model)), asset) == expected


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("{site: North}", r':9: assets\[5\] needs "name"'),
        ("{name: T-9, sites: North}", 'Did you mean "site"'),
        ("{name: P-7}", 'assets has "P-7" twice'),
        ("{name: T-9, area: [a, b]}", "area must be a name"),
    ],
)
def test_a_wrong_entry_is_refused_at_its_line(entry, message):
    with pytest.raises(ModelError, match=message):
        parse_model(f"{MODEL}  - {entry}\n")
