"""`params`: what it prints and writes is what the other commands read."""

import pytest

import gompertz_cli as gz


def test_list_prints_the_sets(gompertz):
    assert [row["name"] for row in gompertz("params list").rows] == gz.params_list().tables["sets"][
        "name"
    ].tolist()


def test_show_prints_what_params_reads(gompertz, write):
    write(gompertz("params show anchovy").text, "copy.yaml")
    assert gompertz("stage-table --params copy.yaml").text == gompertz("stage-table").text


def test_a_shown_life_table_is_read_again(gompertz):
    assert gompertz("params show sardine -o mine.yaml").code == 0
    line = "popmatrix --format json --temp 18"
    assert gompertz(line, "mine.yaml").summary == gompertz(line, "sardine").summary != {}


def test_join_writes_a_set_with_both_parts(gompertz):
    assert gompertz("params join sardine-yolk-sac sardine-incubation -o both.yaml").code == 0
    for line, part, answer in (
        ("predict --age 2 --origin hatch", "sardine-yolk-sac", "predicted_mm"),
        ("age --stage hatch --origin fertilization", "sardine-incubation", "estimated_age_d"),
    ):
        joined, alone = (gompertz(f"{line} --temp 15 --params", name) for name in ("both.yaml", part))
        assert joined[answer] == pytest.approx(alone[answer])
