import numpy as np
import pytest

from gompertz_cli.core.threads import in_threads


@pytest.mark.parametrize("count", [0, 1, 2, 9])
def test_results_keep_their_order_and_the_callers_handling_of_errors(count):
    with np.errstate(divide="ignore"):
        found = list(in_threads(lambda one: 1 / np.float64(one), range(count)))
    assert found == [1 / one if one else np.inf for one in range(count)]
