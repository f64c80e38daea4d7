"""The public choice of the number of factors."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import SpecificationWarning

from sparsedfm import select_k_factors
from sparsedfm.data.simulation import simulate_panel


@pytest.mark.parametrize("k_series", [6, 10, 14, 20])
def test_small_panels_with_two_clear_factors(k_series):
    data = simulate_panel(200, k_series, variances=0.3, missing=0.05, rng=k_series).data
    assert select_k_factors(data).k_factors == 2


def test_the_table_agrees_with_a_singular_value_decomposition():
    n, p = 150, 60
    data = simulate_panel(n, p, 3, rng=0).data
    squares = np.linalg.svd((data - data.mean()) / data.std(), compute_uv=False) ** 2
    explained = np.r_[0, np.cumsum(squares[:8])] / squares.sum()
    ic2 = np.log(1 - explained) + np.arange(9) * (n + p) / (n * p) * np.log(p)

    selection = select_k_factors(data, max_factors=8)
    table = selection.table
    assert list(table) == ["IC1", "IC2", "IC3", "variance_explained", "eigenvalue", "threshold"]
    np.testing.assert_allclose(table["variance_explained"], explained, atol=1e-8)
    np.testing.assert_allclose(table["IC2"] - table["IC2"][0], ic2, atol=1e-8)
    assert [selection.k_factors, selection.runner_up] == np.argsort(ic2)[:2].tolist()
    assert repr(selection).startswith("Factors chosen by IC2: 3; runner-up")


def test_noise_keeps_one_factor_with_a_warning():
    with pytest.warns(SpecificationWarning, match="prefers no factor"):
        assert select_k_factors(np.random.default_rng(0).normal(size=(200, 40))).k_factors == 1


def test_bad_input():
    data = simulate_panel(50, 6, rng=0).data
    with pytest.raises(ValueError, match="max_factors must be"):
        select_k_factors(data, 0)
    with pytest.raises(ValueError, match="'y2' has no variation"):
        select_k_factors(data.assign(y2=1.0))
    with pytest.raises(ValueError, match="at least 2 series"):
        select_k_factors(data["y1"])


def test_local_factors_are_counted_where_bai_and_ng_miss_them():
    loadings = 0.4 + 0.5 * np.repeat(np.eye(6), 15, axis=0)
    for seed in range(3):
        data = simulate_panel(600, 90, 6, loadings=loadings, transition=0.2, rng=seed).data
        selection = select_k_factors(data)
        assert (selection.k_factors, selection.rule) == (6, "eigenvalue threshold")
        assert selection.table["IC2"].idxmin() == selection.runner_up < 6
        above = selection.table["eigenvalue"] > selection.table["threshold"]
        assert above.index[above].tolist() == [1, 2, 3, 4, 5, 6]
    eigenvalues = np.linalg.eigvalsh(data.corr())[::-1]
    np.testing.assert_allclose(selection.table["eigenvalue"][1:], eigenvalues[:15])


def test_with_independent_errors_the_threshold_is_that_of_random_matrices():
    with pytest.warns(SpecificationWarning, match="prefers no factor"):
        selection = select_k_factors(np.random.default_rng(0).normal(size=(2000, 200)))
    threshold = selection.table["threshold"][1]
    assert threshold == pytest.approx((1 + np.sqrt(200 / 2000)) ** 2, rel=0.01)


@pytest.mark.parametrize(("k_series", "count"), [(30, 2), (30, 8), (30, 20), (900, 150)])
def test_near_copies_count_as_one_series(k_series, count):
    data = simulate_panel(200, k_series, rng=0).data
    noise = np.random.default_rng(1).normal(0, 0.1, (200, count))
    copies = {f"copy{j}": data["y3"] + noise[:, j] for j in range(count)}
    selection = select_k_factors(data.join(pd.DataFrame(copies)))
    assert selection.k_factors == 2 and selection.copies == tuple(copies)
    assert "near copies: 'copy0'" in repr(selection)
    pd.testing.assert_frame_equal(selection.table, select_k_factors(data).table, atol=1e-8)


def test_a_panel_with_little_noise_is_not_one_of_copies():
    selection = select_k_factors(simulate_panel(200, 40, 4, variances=0.01, rng=0).data)
    assert (selection.k_factors, selection.copies) == (4, ())
