"""Built-in sets, and the checks on a user's YAML."""

import numpy as np
import pytest

import gompertz_cli as gz
from gompertz_cli import limits
from gompertz_cli.inputs.parameter_files import load_parameters
from gompertz_cli.inputs.parameter_kinds import builtin_names
from tests import reference
from tests.conftest import FIXTURES, ROOT, main_table, refused, rows, said

ANCHOVY = (ROOT / "configs" / "anchovy.yaml").read_text(encoding="utf-8")

FORMAT_1 = FIXTURES / "format-1.yaml"


def predict(params):
    return gz.predict(age=30, temp=16, params=params)


def test_the_list_has_every_curve_of_the_papers():
    sets = rows(gz.params_list())
    kinds = [row["name"].rpartition("-")[2] for row in sets]
    assert (kinds.count("prehatch"), kinds.count("incubation")) == (6, 10)
    for row in (row for row in sets if row["model"] != "allometric"):
        if row["source"].startswith("Zweifel"):
            assert row["temp_min_c"] < row["temp_max_c"]
        else:
            assert "were read in" in row["warning"] and "No range" in row["warning"]


@pytest.mark.parametrize("name", [name for name in builtin_names() if "weight" not in name])
def test_show_prints_what_params_reads(write, name):
    original = gz.stage_table(params=name, temp=[12, 16])
    copy = gz.stage_table(temp=[12, 16], params=write(gz.params_show(name).yaml, "copy.yaml"))
    assert np.isfinite(original.tables["long"]["age_d"]).all()
    assert rows(copy.tables["long"]) == rows(original.tables["long"])
    assert ("Inferred" in said(original)) == bool(load_parameters(name).inferred)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("cohort_sigma", "cohort_sigmas", ["'cohort_sigmas'", "Did you mean cohort_sigma"]),
        ("  temp_c:", "  salinity:", ["'valid.salinity'", "length_mm"]),
        ("  alpha2:", "  alpha3:", ["line 13", "'alpha3'"]),
        ("  m: 2.744", "  m: 2.744\n  m: 3", ["line 16", "'m'", "repeated", "line 15"]),
        ("origin: fertilization", "origin: hatch\norigin: fertilization", ["'origin'", "repeated"]),
        ("  m: 2.744\n", "", ["'m'", "missing"]),
        ("origin: fertilization\n", "", ["'origin'", "missing"]),
        ("t_ref_c: 10\n", "", ["t_ref_c"]),
        ("m: 2.744", "m: .nan", ["parameters.m", "finite"]),
        ("m: 2.744", "m: nan", ["parameters.m", "finite"]),
        ("m: 2.744", "m: 2,744", ["parameters.m", "'2,744'"]),
        ("m: 2.744", "m: yes", ["parameters.m", "'yes'"]),
        ("m: 2.744", "m:", ["parameters.m", "no value"]),
        ("l0: 2.137e-5", "l0: -1", ["l0", "above 0"]),
        ("l_star: 4.090", "l_star: 4.2", ["never reaches l_star"]),
        ("[12, 22]", "[22, 12]", ["lower end"]),
        ("[12, 22]", "12", ["range"]),
        ("model: two-cycle-temperature", "model: two-cycle-temp", ["Did you mean two-cycle-temperature"]),
        ("origin: fertilization", "origin: NO", ["origin", "'NO'"]),
        ("format: 1", "format: 3", ["newer"]),
        ("  m:", "\tm:", ["line 15", "tabs"]),
        ("cohort_sigma: 0.0455", "inferred: [&a x, *a]", ["aliases"]),
        ("cohort_sigma: 0.0455", "phase: !!python/object:os.system x", ["tags"]),
        ("cohort_sigma: 0.0455", "stage_lengths_mm: {jaw: 50}", ["never has the length 50"]),
        ("cohort_sigma: 0.0455", "inferred: " + "[" * 5000, ["nesting"]),
        ("cohort_sigma: 0.0455", "#" * limits.YAML_BYTES, ["limit"]),
        (ANCHOVY, "age,temp\n1,2\n", ["not a parameter file"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_a_faulty_file_names_the_key(write, old, new, words):
    assert old in ANCHOVY
    with refused("set.yaml", *words):
        predict(write(ANCHOVY.replace(old, new, 1), "set.yaml"))


def test_exponents_without_a_point_are_numbers(write):
    assert "2.137e-5" in ANCHOVY
    name = write(ANCHOVY.replace("2.137e-5", "2137e-8").encode("utf-16"), "set.yaml")
    assert rows(predict(name)) == rows(predict("anchovy"))


def test_an_unknown_set_suggests_the_near_ones():
    with refused("sardine-yolk-sac", "params list"):
        predict("sardine")


def test_a_file_saved_in_format_1_opens_whole():
    saved = load_parameters(str(FORMAT_1))
    assert (saved.origin, saved.valid["temp_c"], saved.uncertainty.degrees_of_freedom) == (
        "fertilization",
        (12.7, 20),
        82,
    )
    larva = main_table(predict(FORMAT_1))
    assert larva["predicted_mm"] == pytest.approx(reference.two_cycle_temperature(30, 16, **saved.values))
    egg = main_table(gz.age(stage="VI", temp=16, params=FORMAT_1))
    assert egg["estimated_age_d"] == pytest.approx(reference.stages(16, ["VI"], **saved.stage_fit.values))
    # As the release that wrote the file gave them.
    assert larva["upper_mm"] == pytest.approx(15.63977827)
    assert egg["prediction_upper_d"] == pytest.approx(1.429046049)


def test_editing_a_saved_parameter_takes_effect_and_drops_the_intervals(write):
    values = load_parameters(str(FORMAT_1)).values
    write(FORMAT_1.read_text(encoding="utf-8").replace("m: 2.744", "m: 2.5"), "edited.yaml")
    result = predict("edited.yaml")
    (larva,) = rows(result)
    assert larva["predicted_mm"] == pytest.approx(
        reference.two_cycle_temperature(30, 16, **values | {"m": 2.5})
    )
    assert "lower_mm" not in larva and "m changed since the fit" in said(result)
