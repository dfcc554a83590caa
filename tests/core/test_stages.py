"""The names of egg stages and events."""

import pytest

from gompertz_cli.core.stages import stage_name


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("VI", ["VI", "vi", "6", "6.0", "Stage 6", "stage VI", " St. 6 ", "stage_6", "Ⅵ", "06"]),
        ("VIII-IX", ["8-9", "viii–ix", "VIII / IX"]),
        ("hatch", ["Hatch", "hatching"]),
        ("first-feeding", ["First feeding", "first_feeding"]),
        ("-6", ["-6"]),
    ],
)
def test_stage_spellings(name, spellings):
    assert set(map(stage_name, spellings)) == {name}
