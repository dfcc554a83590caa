"""A warning is said once, however many groups or later commands it holds for."""

import re

import numpy as np

from gompertz_cli.results.notices import Notice, announce_for_groups, held_back
from tests.conftest import EXAMPLES


def announced(count, **texts):
    with held_back() as notices:
        announce_for_groups(
            {label: [Notice("warning", text) for text in own] for label, own in texts.items()}, "abc"[:count]
        )
    return [notice.text for notice in notices]


def test_groups_share_a_warning_that_differs_only_in_its_numbers():
    assert announced(2, a=["It is 3.5 mm."], b=["It is 3.5 mm."]) == ["It is 3.5 mm."]
    assert announced(3, a=["It is 3.5 mm."], b=["It is 3.5 mm."]) == ["Groups 'a' and 'b': It is 3.5 mm."]
    assert announced(2, a=["It is 3.5 mm."], b=["It is 1,200 mm."]) == [
        "Groups 'a' and 'b' (the numbers are those of 'a'): It is 3.5 mm."
    ]


def test_different_warnings_stay_apart():
    assert announced(2, a=["Fix k1."], b=["Fix k2."]) == ["Group 'a': Fix k1.", "Group 'b': Fix k2."]
    assert announced(1, a=["Leaving out 2 mm.", "Leaving out 9 mm."]) == [
        "Leaving out 2 mm.",
        "Leaving out 9 mm.",
    ]


def test_fit_warns_once_of_what_is_wrong_in_many_groups(gompertz, write):
    age_d = np.arange(1.0, 13)
    rows = [
        f"{group},{age},{4 * np.exp(0.1 * (1 - np.exp(-alpha * age)) / alpha) * (1 + (-1) ** age / 500):.4f}"
        for group, alpha in enumerate(np.linspace(0.02, 0.03, 8))
        for age in age_d
    ]
    path = write("\n".join(["batch,age_d,length_mm", *rows]))
    assert (
        len(re.findall("warning: Groups .* and 3 more .*The asymptote", gompertz("fit --by batch", path).err))
        == 1
    )
    outcome = gompertz("fit --by batch --table diagnostics", path)
    assert (outcome.err.count("The asymptote"), outcome.out.count("is far beyond the data")) == (1, 8)


def test_a_later_command_points_to_the_fits_warnings_and_its_report_repeats_them(gompertz, tmp_path):
    fit = f"fit '{EXAMPLES}/anchovy_rearing.csv' --model two-cycle-temperature --ignore n --save mine.yaml"
    assert "warning: The residuals stay on one side" in gompertz(fit).err
    said = gompertz("age --length 8 --temp 16 --params mine.yaml -o age.html").err
    assert said.count("The fit of these parameters gave warnings") == 1 and "warning:" not in said
    assert "The residuals stay on one side" in (tmp_path / "age.html").read_text(encoding="utf-8")
