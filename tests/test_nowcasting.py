"""What mixed-frequency fits must reach. docs/evidence/ has the measured figures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.panels import NYFED_VINTAGES, nyfed
from tests.studies import nowcasting

pytestmark = pytest.mark.filterwarnings("error::statsmodels.tools.sm_exceptions.ConvergenceWarning")


def test_dense_fit_of_the_nyfed_panel(data_dir):
    results = nowcasting.fit_nyfed(data_dir, nowcasting.REFERENCE_VINTAGE, alpha=0)
    assert nowcasting.standardized_llf(results) >= -4975
    monthly, quarterly, _ = nyfed(data_dir, nowcasting.REFERENCE_VINTAGE)
    peer = nowcasting.at_same_parameters(results, monthly, quarterly)
    expected = peer.predict(information_set="smoothed")[nowcasting.TARGET].iloc[-1]
    assert nowcasting.gdp_nowcast(results) == pytest.approx(expected, abs=1e-7)
    assert nowcasting.standardized_llf(results) == pytest.approx(peer.llf, rel=1e-9)


def test_the_gradient_in_the_loadings_vanishes_at_a_dense_fit(data_dir):
    results = nowcasting.fit_nyfed(data_dir, nowcasting.REFERENCE_VINTAGE, alpha=0, tolerance=1e-9)
    start = results.model.smooth(results.model.start_params)
    at_fit, at_start = (nowcasting.loading_gradient(r).abs() for r in (results, start))
    assert at_start.filter(like=nowcasting.TARGET).max() > 1
    # A slope times a standard error is about the distance to the maximum, in standard errors.
    distance = at_fit * results.bse[at_fit.index]
    assert len(distance) == 3 * 25
    assert (distance < 0.01).all()


@pytest.mark.parametrize(("blocks", "alpha"), [(False, "auto"), (True, 0)])
def test_news_and_revisions_explain_each_vintage(data_dir, blocks, alpha):
    results = nowcasting.fit_nyfed(data_dir, NYFED_VINTAGES[0], blocks=blocks, alpha=alpha)
    table = nowcasting.follow_vintages(results, data_dir)
    changes = table.nowcast.diff()[1:]
    assert list(table.index) == list(NYFED_VINTAGES)
    assert (changes.abs() > 1e-4).all()
    assert_allclose((table.news + table.revisions)[1:], changes, rtol=0, atol=1e-7)
    if blocks:
        mask = nyfed(data_dir, NYFED_VINTAGES[0])[2]
        assert list(results.loadings.columns) == list(mask.columns)
        assert not results.loadings.to_numpy()[~mask.loc[results.loadings.index]].any()


def test_recovery_on_simulated_mixed_frequency_panels():
    scores, coefficients = nowcasting.recovery(10)
    assert scores.median() >= 0.95
    errors = coefficients.groupby("kind").error
    # Least squares on 300 known errors would itself be off by (1 + 3ρ) / 300, about 0.006.
    assert abs(errors.mean()["monthly"]) < 0.02
    # Quarterly sums say little about ρ, so compare with the best that the true errors allow.
    assert abs(coefficients.excess.mean()) < 0.05
    monthly = coefficients.query("kind == 'monthly'")
    assert abs(np.polyfit(monthly.truth, monthly.error, 1)[0]) < 0.05
