"""Transformations, trends and evolving seasons, against the joint Gaussian and statsmodels."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal, stats
from statsmodels.tsa.holtwinters import SimpleExpSmoothing

from sparsedfm import SparseDFM, load_model, save_model, simulate_panel, transform

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SEASON = [{"period": 4, "evolving": True}]
# Keywords, parameters by prefix, and the polynomials of a(L) x = b(L) y as lists of factors.
R = 0.7**0.25
FORMS = {
    "diff": ({"transform": "diff"}, {}, [[1, -1]], [[1]]),
    "level": ({"trend": "level"}, {"gain.level": 0.6}, [[1, -1]], [[1, -0.4]]),
    "slope": (
        {"trend": "slope", "lags": 1},
        {"gain.level": 0.6, "gain.slope": 0.2, "L1.y": 0.3},
        [[1, -1], [1, -0.98], [1, -0.3]],
        [[1, -0.4], [1, -0.98 * 0.8]],
    ),
    "season": (
        {"trend": "level", "freq_seasonal": SEASON},
        {"gain.level": 0.6, "gain.season": 0.3},
        [[1, -1], [1, 1, 1, 1]],
        [[1, -0.4], R ** np.arange(4)],
    ),
    "harmonic": (
        {"trend": "level", "freq_seasonal": [{"period": 4, "harmonics": 1, "evolving": True}]},
        {"gain.level": 0.6, "gain.season": 0.3},
        [[1, -1], [1, 0, 1]],
        [[1, -0.4], [1, 0, R**2]],
    ),
}


def levels(n=60, p=4, seed=0, **settings):
    changes = simulate_panel(n, p, 1, rng=seed, **settings).data
    return 50 * np.exp((changes + 0.2).cumsum() / 50)


def at(model, values):
    params = pd.Series(model.start_params, model.param_names)
    for prefix, value in values.items():
        params[params.index.str.startswith(prefix)] = value
    return model.smooth(params)


def product(factors):
    return np.poly1d(1) if not factors else np.convolve(factors[0], product(factors[1:]))


def joint_cov(results, ar, ma, n):
    """Return the covariance of n rows of all series, after a first row that is given."""
    params, p = results.params, results.loadings.shape[0]
    loadings = results.loadings.to_numpy()
    rho, shock = params.filter(like="L1.f").item(), params.filter(like="cov").item()
    factor = shock / (1 - rho**2) * linalg.toeplitz(rho ** np.arange(n))
    noise = np.diag(params.filter(like="sigma2"))
    innovations = np.kron(factor, loadings @ loadings.T) + np.kron(np.eye(n), noise)
    effects = np.kron(signal.lfilter(product(ma), product(ar), np.eye(n), axis=0), np.eye(p))
    return effects @ innovations @ effects.T


def deviations(results, steps):
    """Return the forecast that zero innovations give, and the standardised data less it."""
    fit = results._results._fit
    base = np.broadcast_to(fit.intercepts(0, results.nobs + steps), (results.nobs + steps, 4))
    base = base + fit.sample.values[0] - base[0]
    return base, fit.sample.scale


@pytest.mark.parametrize("form", FORMS)
def test_forecasts_and_their_covariances_are_the_joint_gaussians(form):
    keywords, values, ar, ma = FORMS[form]
    frame, steps = levels(), 6
    frame.iloc[-2:, 0] = np.nan
    results = at(SparseDFM(frame, 1, **keywords), values)
    base, scale = deviations(results, steps)
    data = ((frame.to_numpy() - base[:-steps]) / scale)[1:].ravel()
    cov = joint_cov(results, ar, ma, len(frame) - 1 + steps)
    seen, ahead = np.flatnonzero(~np.isnan(data)), slice(-4 * steps, None)
    gain = linalg.solve(cov[np.ix_(seen, seen)], cov[seen, ahead]).T
    errors = (cov[ahead, ahead] - gain @ cov[seen, ahead]) * np.outer(*2 * [np.tile(scale, steps)])
    found = results.get_forecast(steps)
    means = base[-steps:] + (gain @ data[seen]).reshape(steps, 4) * scale
    assert_allclose(found.predicted_mean, means, rtol=1e-7)
    assert_allclose(found.var_pred_mean.to_numpy().ravel(), errors.diagonal(), rtol=1e-7)
    assert_allclose(found.cov(steps - 1), errors[-4:, -4:], rtol=1e-7)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("loadings", "tolerance"), [({"loading": 0}, 1e-3), ({}, 0.5)])
def test_gaps_are_filled_as_the_joint_gaussian_fills_them(form, loadings, tolerance):
    """That is exact without factors. With them it is within half a standard error."""
    keywords, values, ar, ma = FORMS[form]
    frame = levels()
    frame.iloc[30:37, 0] = frame.iloc[45, 1] = np.nan
    results = at(SparseDFM(frame, 1, **keywords), values | loadings)
    base, scale = deviations(results, 0)
    data = ((frame.to_numpy() - base) / scale)[1:].ravel()
    cov, gaps = joint_cov(results, ar, ma, len(frame) - 1), np.isnan(data)
    gain = linalg.solve(cov[np.ix_(~gaps, ~gaps)], cov[np.ix_(~gaps, gaps)]).T
    spread = np.sqrt((cov[np.ix_(gaps, gaps)] - gain @ cov[np.ix_(~gaps, gaps)]).diagonal())
    found = results.get_nowcast()
    filled = ((found.predicted_mean.to_numpy() - base) / scale)[1:].ravel()[gaps]
    assert abs((filled - gain @ data[~gaps]) / spread).max() < tolerance
    assert_allclose((found.se_mean.to_numpy() / scale)[1:].ravel()[gaps], spread, rtol=0.3)


def test_a_level_is_exponential_smoothing():
    frame = levels()
    results = at(SparseDFM(frame, 1, trend="level"), {"loading": 0, "gain": 0.7})
    for name, series in frame.items():
        smoothing = SimpleExpSmoothing(series, "known", initial_level=series.iloc[0])
        assert_allclose(results.trends[name], smoothing.fit(0.7, optimized=False).level)


def test_a_slow_level_starts_as_the_mean_so_far():
    frame = levels(20)
    results = at(SparseDFM(frame, 1, trend={"y1": "level"}), {"gain": 0.01})
    assert_allclose(results.trends, frame[["y1"]].expanding().mean())


@pytest.mark.parametrize("code", ["diff", "diff2", "log", "logdiff", 6])
def test_a_transformation_inside_gives_the_fit_of_the_transformed_data(code):
    frame = levels(120)
    inside = SparseDFM(frame, 1, transform=code).fit(alpha=0, tolerance=1e-10)
    outside = SparseDFM(transform(frame, code), 1).fit(alpha=0, tolerance=1e-10)
    assert_allclose(inside.params, outside.params, atol=1e-3)
    assert inside.llf == pytest.approx(outside.llf, abs=1e-4)


def test_a_logarithm_gives_lognormal_forecasts():
    frame = levels() ** 20
    logs = SparseDFM(np.log(frame), 1, transform="diff").fit().get_forecast(5)
    found = SparseDFM(frame, 1, transform="logdiff").fit().get_forecast(5)
    law = stats.lognorm(logs.se_mean, scale=np.exp(logs.predicted_mean))
    assert (law.mean() / law.median()).max() > 1.1
    assert_allclose(found.predicted_mean, law.mean(), rtol=1e-6)
    assert_allclose(found.var_pred_mean, law.var(), rtol=1e-6)
    assert_allclose(found.conf_int(0.2), np.hstack(law.interval(0.8)), rtol=1e-6)


@pytest.mark.parametrize("code", ["log", "sqrt"])
def test_a_robust_mean_is_that_of_the_past_errors(code):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.gamma(0.7, size=(3000, 4)))
    found = SparseDFM(frame, 1, transform=code).fit(robust=True).fittedvalues
    assert_allclose(found.mean(), frame.mean(), rtol=0.1)


@pytest.mark.parametrize("settings", [{}, {"robust": True}, {"halflife": 3000}], ids=str)
@pytest.mark.parametrize("missing", [0, 0.05])
def test_the_gains_are_recovered(settings, missing):
    innovations = simulate_panel(1200, 6, 1, transition=0.3, rng=0).data
    _, _, ar, ma = FORMS["season"]
    values = signal.lfilter(product(ma), product(ar), innovations, axis=0)
    values[np.random.default_rng(0).random(values.shape) < missing] = np.nan
    results = SparseDFM(values, 1, trend="level", freq_seasonal=SEASON).fit(**settings)
    assert results.mle_retvals["converged"]
    params, errors = (pd.Series(x, results.param_names) for x in (results.params, results.bse))
    for name, truth in (("gain.level", 0.6), ("gain.season", 0.3)):
        assert_allclose(params.filter(like=name), truth, atol=0.12)
        assert errors.filter(like=name).between(0.01, 0.05).all()


def test_a_regressor_does_not_move_the_level():
    frame = levels(200)
    holiday = pd.Series(np.arange(201) % 25 == 24, name="holiday").astype(float).to_numpy()
    model = SparseDFM(frame.sub(30 * holiday[:-1], axis=0), 1, trend="level", exog=holiday[:-1])
    assert_allclose(model.fit().forecast(1, exog=holiday[-1:]).iloc[0], frame.iloc[-1], rtol=0.06)


def test_a_late_start_is_continued_backwards_from_its_first_value():
    frame = levels(80, variances=0.001)
    late = frame.copy()
    late.iloc[:20, 0] = np.nan
    found = SparseDFM(late, 1, transform="logdiff").fit().get_nowcast()
    changes = np.log([found.predicted_mean.y1[:21], frame.y1[:21]])
    assert np.diff(changes[0] - changes[1]).std() < 0.1 * np.diff(changes[1]).std()
    assert (np.diff(found.se_mean.y1[:21] / frame.y1[:21]) < 0).all()


@pytest.fixture(scope="module", params=["mixed", "robust", "ar1"])
def case(request):
    drawn = simulate_panel(120, 7, 1, k_quarterly=1, rng=0)
    frame = 50 * np.exp((drawn.data + 0.2).cumsum() / 50)
    frame.iloc[40:44, 1] = frame.iloc[-1, 2] = np.nan
    gdp = 100 * np.exp(drawn.quarterly.cumsum() / 200).set_axis(["gdp"], axis=1)
    lower = {"endog_quarterly" if request.param == "ar1" else "endog_mixed": gdp[:-1]}
    own = {"idiosyncratic_ar1": True} if request.param == "ar1" else {"lags": 1}
    model = SparseDFM(
        frame[:-1],
        1,
        transform={"y1": "log", "y2": "sqrt", "y3": "logdiff", "y4": "diff", "gdp": "logdiff"},
        trend={"y1": "slope", "y2": "level", "y5": "level", "y6": "level", "gdp": "level"},
        freq_seasonal=[{"period": 12, "evolving": True}],
        **own,
        **lower,
    )
    return model.fit(alpha=0, robust=request.param == "robust"), frame, lower


def test_news_adds_up_in_the_datas_units(case):
    results, frame, lower = case
    revised = frame.copy()
    revised.iloc[-3, 0] *= 1.02
    later = results.apply(revised, **lower)
    for name in ("gdp", "y3"):
        news = later.news(results, impact_date=frame.index[-1], impacted_variable=name)
        change = later.nowcast()[name].iloc[-1] - results.forecast(1)[name].iloc[0]
        total = news.details_by_impact["impact"].sum() + news.revision_impacts[name].sum()
        assert abs(change) > 1e-3
        assert total == pytest.approx(change, rel=1e-6)


def test_a_scenario_is_met_and_totals_add_the_means(case):
    results, frame, _ = case
    given = frame.iloc[-1:, :1] * 1.05
    found = results.get_forecast(3, given=given)
    assert found.predicted_mean.y1.iloc[0] == given.y1.item()
    assert (found.predicted_mean.y4 > results.forecast(3).y4).all()
    total = found.combine({"y2": 1, "y3": 2})
    assert_allclose(total.predicted_mean.iloc[:, 0], found.predicted_mean.eval("y2 + 2 * y3"))


def test_simulated_paths_have_the_forecasts_intervals(case):
    results = case[0]
    paths = results.simulate(4, anchor="end", repetitions=600, rng=0).iloc[-1]
    bounds = results.get_forecast(4).conf_int(0.2).iloc[-1]
    for name in ("y1", "y2", "y3", "gdp"):
        inside = paths[name].between(bounds[f"lower {name}"], bounds[f"upper {name}"])
        assert 0.73 < inside.mean() < 0.87


def test_results_survive_saving_and_new_data(case, tmp_path):
    results, frame, lower = case
    save_model(results, tmp_path / "model.json")
    wanted = results.append(frame[-1:]).get_forecast(3)
    for other in (
        load_model(tmp_path / "model.json", frame, **lower),
        pickle.loads(pickle.dumps(results)).apply(frame, **lower),
        results.extend(frame[-1:]),
    ):
        found = pickle.loads(pickle.dumps(other.get_forecast(3)))
        assert_allclose(found.predicted_mean, wanted.predicted_mean)
        assert_allclose(found.conf_int(), wanted.conf_int())
    later_start = results.apply(frame[7:], **lower).forecast(3)
    assert_allclose(later_start, wanted.predicted_mean, rtol=0.01)


def test_the_rest_of_the_results_are_defined(case):
    results, frame, lower = case
    assert "With a drifting slope: 'y1'" in " ".join(results.summary().as_text().split())
    assert list(results.trends) == ["y1", "y2", "y5", "y6", "gdp"]
    assert_allclose(results.common_component.y3[2:], frame.y3[2:-1], rtol=0.06)
    assert_allclose(results.variance_shares().sum(axis=1), 1)
    assert np.isfinite(results.impulse_responses(3).y1).all()
    assert results.model.clone(frame, **lower).param_names == results.param_names
    assert results.append(frame[-1:], refit=True).mle_retvals["converged"]


@pytest.mark.parametrize("block_length", [None, 10])
def test_the_bootstrap_agrees_with_the_standard_errors(block_length):
    results = SparseDFM(levels(200), 1, transform="log", trend="level").fit(alpha=0)
    bounds = results.bootstrap(16, rng=0, block_length=block_length).conf_int()
    ratios = np.diff(bounds, axis=1).ravel() / 4 / results.bse.filter(like="loading")
    assert ratios.between(0.4, 2.5).all()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"transform": "cube"}, "not a transformation"),
        ({"transform": {"y9": "log"}}, "y9"),
        ({"trend": "c"}, "has its mean already"),
        ({"trend": "ct"}, "transform='diff'"),
        ({"transform": "log"}, "'y2' is -1"),
        ({"transform": "sqrt"}, "square root"),
    ],
)
def test_bad_choices_are_refused(keywords, message):
    frame = levels()
    frame.iloc[5, 1] = -1
    with pytest.raises(ValueError, match=message):
        SparseDFM(frame, 1, **keywords)


def test_new_data_outside_the_transformation_are_refused():
    frame = levels()
    results = SparseDFM(frame[:-1], 1, transform="logdiff").fit()
    with pytest.raises(ValueError, match="logarithm"):
        results.append(-frame[-1:])
    with pytest.raises(ValueError, match="logarithm"):
        results.forecast(1, given=-frame[-1:])
