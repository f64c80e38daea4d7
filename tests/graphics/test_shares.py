"""The bars of `plot_variance_shares`."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from sparsedfm import SparseDFM, simulate_panel
from tests.graphics.drawn import row_names


def spans(ax):
    """Return where each part starts and ends, by series and part."""
    steps = [patch.get_data() for patch in ax.patches]
    return np.transpose([one.baseline for one in steps]), np.transpose([x.values for x in steps])


@pytest.mark.parametrize("k_factors", [2, 10])
def test_bars_are_the_shares_end_to_end_with_negative_ones_on_the_left(k_factors):
    results = SparseDFM(simulate_panel(80, 24, 3, rng=0).data, k_factors).fit(method="two_step")
    results = results.rotate("quartimin")
    shares = results.variance_shares().to_numpy()
    (ax,) = results.plot_variance_shares(order="data", fig=Figure()).axes
    starts, ends = spans(ax)
    assert (shares < 0).any()
    assert_allclose(ends - starts, shares, atol=1e-12)
    assert_allclose(ends.max(axis=1), shares.clip(min=0).sum(axis=1))
    assert (starts[shares < 0] <= 1e-12).all()
    assert len({patch.get_facecolor() for patch in ax.patches}) == k_factors + 1


def test_series_are_chosen_grouped_and_sorted_by_their_largest_share():
    results = SparseDFM(simulate_panel(150, 8, 2, rng=0).data, 2).fit(alpha=1.0)
    shares, chosen = results.variance_shares(), ["y8", "y1", "y2", "y7"]
    (ax,) = results.plot_variance_shares(series=chosen, fig=Figure()).axes
    shown = shares.loc[row_names(ax)]
    starts, ends = spans(ax)
    assert_allclose(ends - starts, shown, atol=1e-12)
    assert set(shown.index) == set(chosen)
    assert shown[["f1", "f2"]].idxmax(axis=1).is_monotonic_increasing
    ax = results.plot_variance_shares(["a", "b"] * 4, order="data", fig=Figure()).axes[0]
    assert row_names(ax) == [*shares.index[::2], *shares.index[1::2]]
