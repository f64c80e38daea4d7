import pytest
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from sparsedfm import SparseDFM, simulate_panel


@pytest.mark.parametrize("alpha", [0, "auto"])
def test_a_tolerance_of_zero_is_not_called_a_failure(alpha):
    model = SparseDFM(simulate_panel(50, 6, rng=0).data, 2)
    with pytest.warns(ConvergenceWarning, match="ran all maxiter=5 iterations") as caught:
        model.fit(alpha=alpha, tolerance=0, maxiter=5)
    assert not any("Raise maxiter" in str(warning.message) for warning in caught)
