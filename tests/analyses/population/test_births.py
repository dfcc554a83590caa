"""R0 and the generation time of a ready-made matrix. Expected values are closed forms, or cohorts summed."""

import numpy as np
import pytest

import gompertz_cli as gz
from tests.conftest import refused, summary, warned

TWO_NEWBORN = np.array([[0, 0, 2.0], [0.2, 0.1, 0.3], [0, 0.4, 0.6]])
# An adult lives 1 / 0.4 steps. A large newborn matures with chance 0.4 / 0.9, and a small one 0.2 of that.
R0 = (2.0 * 0.2 + 0.3) * (0.4 / 0.9) / 0.4


def analysed(matrix, **options):
    return gz.popmatrix(matrix, matrix=True, time_unit="year", **options)


@pytest.mark.parametrize("births", [{"1:2": 3}, {1: 3, 2: [3]}, "1,2=3", ["1=3", "2=3"]])
def test_r0_with_two_newborn_stages(births):
    result = analysed(TWO_NEWBORN, births=births)
    values = summary(result)
    assert values["r0"] == pytest.approx(R0)
    growth = np.abs(np.linalg.eigvals(TWO_NEWBORN)).max()
    assert values["generation_time"] == pytest.approx(np.log(R0) / np.log(growth))
    assert not warned(result)


@pytest.mark.parametrize(("large", "r0"), [(0.3, R0), (3.0, 3.4 / 0.9)])
def test_the_doubt_of_the_first_row_leads_to_the_births(large, r0):
    matrix = np.where(TWO_NEWBORN == 0.3, large, TWO_NEWBORN)
    (warning,) = (notice for notice in analysed(matrix).notices if notice.level == "warning")
    assert summary(analysed(matrix, **warning.fixes[0].keywords))["r0"] == pytest.approx(r0)


def test_the_order_and_the_layout_of_the_stages_do_not_matter():
    """The first stage here is one that has stopped breeding."""
    matrix = np.zeros((4, 4))
    matrix[1:, 1:] = TWO_NEWBORN[::-1, ::-1]
    matrix[0, :2] = 0.5, 0.1
    expected = summary(analysed(TWO_NEWBORN, births="1:2=3"))
    for result in analysed(matrix, births="3:4=2"), analysed(matrix.T, births="3:4=2", transpose=True):
        assert summary(result)["generation_time"] == pytest.approx(expected["generation_time"])


def test_a_birth_matrix_splits_mixed_entries():
    survival = np.array([[0.3, 0.1, 0], [0.3, 0.4, 0.1], [0, 0.3, 0.6]])
    births = np.array([[0.1, 0.5, 1.0], [0, 0.1, 0.4], [0, 0, 0.05]])
    offspring = sum(births @ np.linalg.matrix_power(survival, age) for age in range(400))
    r0 = summary(analysed(survival + births, birth_matrix=births))["r0"]
    assert r0 == pytest.approx(np.abs(np.linalg.eigvals(offspring)).max())


def test_a_stationary_generation_time_is_the_limit_of_its_neighbours():
    def years(r0):
        matrix = TWO_NEWBORN.copy()
        matrix[:2, 2] *= r0 / R0
        return summary(analysed(matrix, births="1:2=3"))["generation_time"]

    assert years(1) == pytest.approx((years(0.999) + years(1.001)) / 2, rel=1e-5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"births": "3=1"}, "before the equals sign"),
        ({"births": "1=adult"}, "no stage 'adult'"),
        ({"birth_matrix": np.eye(2)}, "2 by 2"),
        ({"birth_matrix": 2 * TWO_NEWBORN}, "a value above the matching entry"),
        ({"birth_matrix": TWO_NEWBORN, "births": "1=3"}, "Keep one"),
    ],
)
def test_births_that_cannot_be_are_refused(options, words):
    with refused(words):
        analysed(TWO_NEWBORN, **options)
