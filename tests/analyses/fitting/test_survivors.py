"""The warning that a curve from otoliths is that of the survivors. The data are simulated."""

import numpy as np
import pytest

import gompertz_cli as gz
from tests import simulated_clusters
from tests import simulated_otoliths as simulated
from tests.conftest import by_key, warned

WARNING = "the curve describes only the survivors"


def otoliths(**design):
    return simulated.survivors(np.random.default_rng(1), **design)


def kept(data, rows):
    return {name: column[rows] for name, column in data.items()}


@pytest.mark.parametrize("options", [{}, {"random": "l0,a0"}, {"by": "site"}, {"effects": "a0~site"}])
def test_a_fit_to_otoliths_says_once_that_it_is_of_the_survivors(options):
    data = otoliths()
    result = gz.fit(data | {"site": np.where(data["fish"] % 2, "east", "west")}, **options)
    assert warned(result).count(WARNING) == 1
    assert by_key(result, "diagnostics", "check")["survivors"]["status"] == "warning"
    assert all("survivors" in line for line in warned(result).splitlines() if "random" in line)


def test_otoliths_are_known_when_thinned_or_of_one_age_and_a_saved_fit_repeats_it():
    data = otoliths()
    assert WARNING in warned(gz.fit(kept(data, data["age"] % 3 == 1)))
    assert WARNING in warned(gz.predict(age=5, params=gz.fit(kept(data, data["age"] <= 10))))


def test_a_column_of_rings_is_enough():
    data = simulated.followed_alive(np.random.default_rng(1))
    assert WARNING in warned(gz.fit(data | {"ring": data["age"]}, col={"age": "age"}))


@pytest.mark.parametrize("every_d", [1, 7])
def test_fish_that_were_measured_alive_have_no_such_warning(every_d):
    data = simulated.followed_alive(np.random.default_rng(1), every_d=every_d)
    assert "survivors" not in warned(gz.fit(data, random="a0"))


def test_tanks_have_no_such_warning_even_with_one_rising_mean_a_day():
    data = simulated_clusters.tanks(np.random.default_rng(1), temps_c=(16,), each=8)
    assert "survivors" not in warned(gz.fit(data, random="l0"))
    means = otoliths(count=8)
    means["tank"] = means.pop("fish")
    assert "survivors" not in warned(gz.fit(means))


def test_effects_are_on_the_fish_within_hauls():
    """The same fish with labels of their own, and no hauls, have the same likelihood."""
    in_hauls = gz.fit(otoliths(hauls=10), random="l0,a0")
    alone = gz.fit(otoliths(), random="l0,a0")
    assert len(in_hauls.tables["clusters"]) == 60
    expected = alone.tables["parameters"]["estimate"]
    assert in_hauls.tables["parameters"]["estimate"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("header", ["haul", "net"])
def test_effects_on_hauls_alone_lead_to_the_fish(header):
    data = otoliths(hauls=10)
    data[header] = data.pop("haul")
    result = gz.fit(data, cluster=header, random="a0")
    (fix,) = (fix for notice in result.notices if WARNING in notice.text for fix in notice.fixes)
    followed = gz.fit(data, cluster=header, **fix.keywords)
    assert len(followed.tables["clusters"]) == 60
    assert "random effects on the fish" not in warned(followed)
