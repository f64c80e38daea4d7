import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from sparsedfm import SparseDFM, simulate_panel
from sparsedfm.model.errors.spacing import spacing_effects


@pytest.mark.parametrize("variance_is_free", [True, False])
@pytest.mark.parametrize("rho", [-0.6, 0.4, 0.8])
@pytest.mark.parametrize("cycle", [[1, 0, 0], [1, 1, 0, 0, 0], [1, 0, 1, 0, 0, 0, 0]])
def test_a_long_series_has_fishers_information(cycle, rho, variance_is_free):
    seen = np.flatnonzero(np.tile(cycle, 200))
    lags = np.abs(seen[:, None] - seen)
    cov, moved = (value**lags / (1 - value**2) for value in (rho, rho + 1e-7))
    slope = linalg.solve(cov, (moved - cov) / 1e-7)
    count, trace, square = len(seen), np.trace(slope), np.vdot(slope, slope.T)
    information = np.array([[count, trace], [trace, square]]) / (2 * count)
    wanted = np.sqrt(np.linalg.inv(information).diagonal() / [2, 1 - rho**2])
    found = spacing_effects(np.tile(cycle, 10**6).astype(bool), rho, 1.0, variance_is_free)
    if variance_is_free:
        assert_allclose(found, wanted, rtol=0.03)
    else:
        assert_allclose(found[1], (information[1, 1] * (1 - rho**2)) ** -0.5, rtol=0.03)


def test_a_late_start_changes_nothing_and_one_gap_little():
    observed = np.arange(200) >= 50
    assert spacing_effects(observed, 0.9, 0.8, True) == (1, 1)
    observed[100] = False
    assert_allclose(spacing_effects(observed, 0.9, 0.8, True), 1, rtol=0.02)


@pytest.mark.parametrize(("every", "rho"), [(2, 0.6), (3, 0.0), (3, 0.3), (3, -0.5), (6, 0.9)])
def test_intervals_cover_when_series_are_seen_now_and_then(every, rho):
    data = simulate_panel(300, 220, 1, error_ar1=rho, rng=0).data
    data.iloc[np.arange(300) % every != 0, 20:] = np.nan
    results = SparseDFM(data, 1, idiosyncratic_ar1=True).fit(alpha=0)
    names, limits = data.columns[20:], results.conf_int()
    truths = {"L1.eps_M.": rho}
    if rho:  # at 0, any error in ρ lowers σ², whose interval covers only 80%, as the manual says
        truths["sigma2."] = 1 / data[names].var().to_numpy()
    for prefix, truth in truths.items():
        lower, upper = limits.loc[prefix + names].to_numpy().T
        assert np.mean((lower < truth) & (truth < upper)) > 0.85
        assert (upper - lower < 4).all()
