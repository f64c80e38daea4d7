"""The sktime forecaster gives AutoDFM's numbers. .ci/run has all of sktime's own checks."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.base import ForecastingHorizon
from sktime.utils.estimator_checks import check_estimator

from sparsedfm import AutoDFM, simulate_panel
from sparsedfm.adapters import AutoDFMForecaster

MONTHS = pd.period_range("2015-01", periods=70, freq="M")
X = pd.DataFrame({"heat": np.random.default_rng(0).normal(size=70)}, MONTHS)
Y = pd.DataFrame(np.asarray(simulate_panel(70, 3, 1, rng=0).data), MONTHS, ["c", "a", "b"])
Y = Y.add(X.heat, axis=0)
Y.iloc[:5, 1] = np.nan


@pytest.fixture(scope="module")
def results():
    return AutoDFM(Y[:60], exog=X[:60]).fit()


@pytest.fixture
def forecaster():
    return AutoDFMForecaster().fit(Y[:60], X[:60])


@pytest.mark.filterwarnings("ignore")
def test_some_of_sktimes_checks():
    names = [
        "test_constructor",
        "test_persistence_via_pickle",
        "test_predict_series_name_preserved",
    ]
    found = check_estimator(
        AutoDFMForecaster, raise_exceptions=True, tests_to_run=names, verbose=False
    )
    assert set(found.values()) == {"PASSED"}


@pytest.mark.parametrize("steps", [[1], [1, 2, 3], [-1, 0, 1], [-7, -2], [2, 5]])
def test_predictions_are_those_of_the_model(forecaster, results, steps):
    future = X[60 : 60 + max(steps)] if max(steps) > 0 else None
    expected = results.get_prediction(50, 59 + max(steps), exog=future)
    periods = MONTHS[59 + np.array(steps)]
    for fh in (steps, ForecastingHorizon(periods, is_relative=False)):
        pd.testing.assert_frame_equal(
            forecaster.predict(fh, X), expected.predicted_mean.loc[periods]
        )
    assert_allclose(forecaster.predict_var(steps, X), expected.var_pred_mean.loc[periods])
    bounds = expected.conf_int(alpha=0.2).loc[periods]
    intervals = forecaster.predict_interval(steps, X, coverage=[0.5, 0.8])
    quantiles = forecaster.predict_quantiles(steps, X, alpha=[0.1, 0.5])
    for name in Y:
        assert_allclose(intervals[name][0.8], bounds[[f"lower {name}", f"upper {name}"]])
        assert_allclose(quantiles[name, 0.1], bounds[f"lower {name}"])


@pytest.mark.parametrize("refit", [False, True])
def test_an_update_takes_new_and_revised_values(forecaster, results, refit):
    revised = Y[:65].copy()
    revised.iloc[59] += 0.5
    forecaster.update(revised[59:], X[59:65], update_params=refit)
    expected = AutoDFM(revised, exog=X[:65]).fit() if refit else results.apply(revised, exog=X[:65])
    assert_allclose(forecaster.predict([1, 2], X[65:]), expected.forecast(2, exog=X[65:67]))


def test_an_earlier_cutoff_hides_the_later_data(forecaster, results):
    forecaster.update(Y[40:50], X[40:50], update_params=False)
    expected = results.apply(Y[:50], exog=X[:50]).forecast(2, exog=X[50:52])
    pd.testing.assert_frame_equal(forecaster.predict([1, 2]), expected)


def test_a_single_series():
    found = AutoDFMForecaster().fit(Y.c).predict([1, 2])
    pd.testing.assert_series_equal(found, AutoDFM(Y.c).fit().forecast(2).c)


@pytest.mark.parametrize("others", [[], ["c", "a", "b"]])
def test_a_series_that_is_a_function_of_the_regressors_is_certain(others):
    y = Y.assign(bill=3 + 2 * X.heat)[["bill", *others]]
    forecaster = AutoDFMForecaster().fit(y[:60], X[:60], fh=[1, 2])
    assert_allclose(forecaster.predict(X=X).bill, y.bill[60:62])
    expected = AutoDFM(y[:60], exog=X[:60]).fit().forecast(2, exog=X[60:62])
    assert_allclose(forecaster.predict(X=X), expected)
    assert_allclose(forecaster.predict_quantiles(X=X, alpha=0.1)["bill", 0.1], y.bill[60:62])
    assert (forecaster.predict_var(X=X).bill == 0).all()


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda f: f.predict([-60], X), "before the data"),
        (lambda f: f.predict([1]), "exog"),
        (lambda f: f.predict([2], X[61:]), "exog"),
        (lambda f: f.update(Y[60:]), "exog"),
        (lambda f: f.update(Y[["a", "b"]][60:], X[60:]), "that were fitted"),
        (lambda f: f.fit(Y).predict([1], X), "not given to fit"),
    ],
)
def test_faults_are_named(forecaster, use, message):
    with pytest.raises(ValueError, match=message):
        use(forecaster)
