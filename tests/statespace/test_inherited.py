"""Every public name of MLEModel and MLEResults is right, or says why it does not apply."""

import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.statespace.mlemodel import MLEModel, MLEResults

from sparsedfm import SparseDFM
from tests.statespace.stock import close, small_panel, stock_results

MODEL_REFUSES = {
    "from_formula", "information", "initialize_approximate_diffuse", "initialize_known",
    "initialize_stationary", "observed_information_matrix", "predict", "set_conserve_memory",
    "set_filter_method", "set_inversion_method", "set_smoother_output", "set_stability_method",
}  # fmt: skip
RESULTS_REFUSE = {
    "cov_params_approx", "cov_params_oim", "cov_params_opg", "cov_params_robust",
    "cov_params_robust_approx", "cov_params_robust_oim", "t_test_pairwise", "wald_test_terms",
}  # fmt: skip


class Case:
    def __init__(self):
        self.data = small_panel()
        self.res = SparseDFM(self.data, 2).fit(alpha=1.0)
        self.model, self.params = self.res.model, self.res.params
        self.stock = stock_results(self.data, self.params, self.data.mean(), self.data.std())
        self.k = np.count_nonzero(self.params) + 6 - 2  # with the means, without the scales
        self.errors = self.stock.resid / self.stock.get_prediction().se_mean
        self.shocks = (np.ones((4, 6)), np.ones((4, 2)), np.ones(2))
        self.direction = np.random.default_rng(0).standard_normal(len(self.params))
        self.z = self.params / self.res.bse

    def stock_at(self, step):
        moved = self.params + step * self.direction
        return stock_results(self.data, moved, self.data.mean(), self.data.std())

    def slopes(self):
        return (self.stock_at(1e-6).llf_obs - self.stock_at(-1e-6).llf_obs) / 2e-6

    def curvature(self):
        return (self.stock_at(1e-4).llf - 2 * self.stock.llf + self.stock_at(-1e-4).llf) / 1e-8

    def along(self, matrix):
        return self.direction @ matrix @ self.direction * len(self.data)

    def fixed_loglike(self):
        with self.model.fix_params({"sigma2.s1": self.params["sigma2.s1"]}):
            return self.model.loglike(self.params.drop("sigma2.s1").to_numpy())

    def updated_loglike(self):
        self.model.initialize_statespace()
        ssm = self.model.ssm
        self.model.update(self.params + 0.01 * self.direction)
        return ssm.loglike()

    def drawn_state(self):
        """With no noise in the draw, the simulation smoother gives the smoothed state."""
        self.model.update(self.params)
        smoother = self.model.simulation_smoother()
        smoother.simulate(
            measurement_disturbance_variates=np.zeros(60 * 6),
            state_disturbance_variates=np.zeros(60 * 2),
            initial_state_variates=np.zeros(2),
        )
        return smoother.simulated_state

    def reloaded(self, remove_data=False):
        file, copy = io.BytesIO(), self.model.smooth(self.params)
        copy.save(file, remove_data=remove_data)
        file.seek(0)
        return type(copy).load(file)

    def plotted(self):
        figure = self.res.plot_diagnostics("s2", fig=Figure())
        assert np.isfinite(figure.axes[3].lines[-1].get_ydata()).all()
        line = np.asarray(figure.axes[0].lines[0].get_ydata())
        return line[~np.isnan(line)]

    def variance_ratio(self):
        squares = self.errors["s0"].dropna().to_numpy() ** 2
        third = round(len(squares) / 3)
        return squares[-third:].sum() / squares[:third].sum()

    def free(self):
        return self.model.untransform_params(self.params)


def same(call):
    return lambda c: (call(c.res), call(c.stock))


# Each gives what we answer, the right answer, and perhaps the accuracy of a numerical derivative.
MODEL = {
    "clone": lambda c: (c.model.clone(c.data).loglike(c.params), c.stock.llf),
    "endog_names": lambda c: (c.model.endog_names == list(c.data), True),
    "exog_names": lambda c: (c.model.exog_names is None, True),
    "filter": lambda c: (c.model.filter(c.params).filtered_state, c.stock.filtered_state),
    "fit": lambda c: (c.model.fit(alpha=1.0).llf, c.stock.llf),
    "fit_constrained": lambda c: (
        c.model.fit_constrained({"sigma2.s1": 0.3}, alpha=0).params["sigma2.s1"],
        0.3,
    ),
    "fix_params": lambda c: (c.fixed_loglike(), c.stock.llf),
    "handle_params": lambda c: (c.model.handle_params(c.params[::-1]), c.params),
    "hessian": lambda c: (c.along(c.model.hessian(c.params)), c.curvature(), 1e-4),
    "impulse_responses": lambda c: (
        c.model.impulse_responses(c.params, 3, "f2"),
        c.stock.impulse_responses(3, 1),
    ),
    "initial_variance": lambda c: (c.model.initial_variance, c.stock.model.initial_variance),
    "initialization": lambda c: (c.model.initialization.initialization_type == "stationary", True),
    "initialize": lambda c: (c.model.initialize() or c.model.loglike(c.params), c.stock.llf),
    "initialize_statespace": lambda c: (c.updated_loglike(), c.stock_at(0.01).llf),
    "loglike": lambda c: (c.model.loglike(c.free(), transformed=False), c.stock.llf),
    "loglikelihood_burn": lambda c: (c.model.loglikelihood_burn, 0),
    "loglikeobs": lambda c: (c.model.loglikeobs(c.params), c.stock.llf_obs),
    "opg_information_matrix": lambda c: (
        c.along(c.model.opg_information_matrix(c.params)),
        np.sum(c.slopes() ** 2),
        1e-5,
    ),
    "param_names": lambda c: (len(set(c.model.param_names)), 12 + 4 + 3 + 6),
    "prepare_data": lambda c: (c.model.prepare_data()[0], c.data),
    "score": lambda c: (
        c.model.score(c.params, approx_complex_step=True) @ c.direction,
        c.slopes().sum(),
        1e-5,
    ),
    "score_obs": lambda c: (c.model.score_obs(c.params) @ c.direction, c.slopes(), 1e-5),
    "simulate": lambda c: (
        c.model.simulate(c.params, 4, *c.shocks),
        c.stock.simulate(4, *c.shocks),
    ),
    "simulation_smoother": lambda c: (c.drawn_state(), c.stock.smoothed_state),
    "smooth": lambda c: (
        c.model.smooth(c.params, return_ssm=True).smoothed_state,
        c.stock.smoothed_state,
    ),
    "start_params": lambda c: (c.model.fit(c.model.start_params, alpha=1.0).params, c.params),
    "state_names": lambda c: (c.model.state_names == ["f1", "f2"], True),
    "tolerance": lambda c: (c.model.tolerance, c.model.ssm.tolerance),
    "transform_jacobian": lambda c: (
        c.model.transform_jacobian(c.free())[-1, -1],
        2 * np.sqrt(c.params.iloc[-1]),
        1e-5,
    ),
    "transform_params": lambda c: (c.model.transform_params(c.free()), c.params),
    "untransform_params": lambda c: (c.free()[-6:] ** 2, c.params.iloc[-6:]),
    "update": lambda c: (c.updated_loglike(), c.stock_at(0.01).llf),
}
RESULTS = {
    "news": lambda c: (
        c.res.news(c.data.iloc[:-2], impact_date=c.data.index[-1]).total_impacts.iloc[0],
        c.stock.predict(information_set="smoothed").iloc[-1]
        - c.res.apply(c.data.iloc[:-2]).forecast(2).iloc[-1],
    ),
    "aic": lambda c: (c.res.aic, 2 * c.k - 2 * c.stock.llf),
    "aicc": lambda c: (c.res.aicc, 2 * c.k * 60 / (60 - c.k - 1) - 2 * c.stock.llf),
    "append": lambda c: (c.res.apply(c.data[:40]).append(c.data[40:]).llf, c.stock.llf),
    "apply": lambda c: (c.res.apply(c.data[:40]).llf, c.stock.llf_obs[:40].sum()),
    "bic": lambda c: (c.res.bic, np.log(60) * c.k - 2 * c.stock.llf),
    "bse": lambda c: (c.res.bse.isna(), c.params == 0),
    "conf_int": lambda c: (c.res.conf_int(0.1)[1], c.params + stats.norm.isf(0.05) * c.res.bse),
    "cov_params": lambda c: (np.diag(c.res.cov_params()), c.res.bse**2),
    "extend": lambda c: (
        c.res.apply(c.data[:40]).extend(c.data[40:]).llf_obs,
        c.stock.llf_obs[40:],
    ),
    "f_test": lambda c: (c.res.f_test(np.eye(25)[-1]).fvalue, c.z.iloc[-1] ** 2),
    "fittedvalues": same(lambda r: r.fittedvalues),
    "forecast": same(lambda r: r.forecast(3)),
    "get_forecast": same(lambda r: r.get_forecast(3).conf_int()),
    "get_prediction": same(lambda r: r.get_prediction().se_mean),
    "get_smoothed_decomposition": same(lambda r: r.get_smoothed_decomposition()[0]),
    "hqic": lambda c: (c.res.hqic, 2 * np.log(np.log(60)) * c.k - 2 * c.stock.llf),
    "impulse_responses": same(lambda r: r.impulse_responses(3)),
    "info_criteria": lambda c: (c.res.info_criteria("aic"), 2 * c.k - 2 * c.stock.llf),
    "initialize": lambda c: (c.res.initialize(c.model, c.params.values) or c.res.llf, c.stock.llf),
    "llf": same(lambda r: r.llf),
    "llf_obs": same(lambda r: r.llf_obs),
    "load": lambda c: (c.reloaded().forecast(2), c.stock.forecast(2)),
    "loglikelihood_burn": same(lambda r: r.loglikelihood_burn),
    "mae": lambda c: (c.res.mae, np.nanmean(c.stock.resid.abs())),
    "mse": lambda c: (c.res.mse, np.nansum(c.stock.resid**2) / 60),
    "normalized_cov_params": lambda c: (c.res.normalized_cov_params is None, True),
    "plot_diagnostics": lambda c: (c.plotted(), c.errors["s2"].dropna()),
    "predict": same(lambda r: r.predict(5, 65)),
    "pvalues": lambda c: (c.res.pvalues, 2 * stats.norm.sf(c.z.abs())),
    "remove_data": lambda c: (c.reloaded(remove_data=True).llf, c.stock.llf),
    "resid": same(lambda r: r.resid),
    "save": lambda c: (c.reloaded().params, c.params),
    "simulate": lambda c: (c.res.simulate(4, *c.shocks), c.stock.simulate(4, *c.shocks)),
    "sse": lambda c: (c.res.sse, np.nansum(c.stock.resid**2)),
    "states": same(lambda r: r.states.smoothed),
    "summary": lambda c: (f"{c.stock.llf:,.2f}" in c.res.summary().as_text(), True),
    "t_test": lambda c: (c.res.t_test(np.eye(25)[-2:]).tvalue, c.z.iloc[-2:]),
    "test_heteroskedasticity": lambda c: (
        c.res.test_heteroskedasticity("breakvar")[0, 0],
        c.variance_ratio(),
    ),
    "test_normality": lambda c: (
        c.res.test_normality("jarquebera")[1, :2],
        tuple(stats.jarque_bera(c.errors["s1"].dropna())),
    ),
    "test_serial_correlation": lambda c: (
        np.isfinite(c.res.test_serial_correlation("ljungbox")),
        np.ones((6, 2, 10)),
    ),
    "tvalues": lambda c: (c.res.tvalues, c.z),
    "use_t": same(lambda r: r.use_t),
    "wald_test": lambda c: (
        c.res.wald_test(np.eye(25)[-2:], scalar=True).statistic,
        np.sum(c.z.iloc[-2:] ** 2),
    ),
    "zvalues": lambda c: (c.res.zvalues, c.z),
}


def public(kind):
    return [name for name in dir(kind) if not name.startswith("_")]


@pytest.fixture(scope="module")
def case():
    case = Case()
    assert 0 < np.count_nonzero(case.params) < len(case.params)
    return case


def check(name, owner, refused, answers, case):
    if name in refused:
        with pytest.raises(NotImplementedError, match=f"{name} does not apply to SparseDFM: ."):
            getattr(owner, name)()
    else:
        actual, expected, *tolerance = answers[name](case)
        close(np.asarray(actual, dtype=float), np.asarray(expected, dtype=float), *tolerance)


@pytest.mark.parametrize("name", public(MLEModel))
def test_model(case, name):
    check(name, case.model, MODEL_REFUSES, MODEL, case)


@pytest.mark.parametrize("name", public(MLEResults))
def test_results(case, name):
    check(name, case.res, RESULTS_REFUSE, RESULTS, case)


def test_attributes_of_stock_instances_exist(case):
    for ours, stock in ((case.model, case.stock.model), (case.res, case.stock._results)):
        assert [name for name in vars(stock) if name[0] != "_" and not hasattr(ours, name)] == []
    assert isinstance(case.model, MLEModel)
    assert isinstance(case.res._results, MLEResults)


@pytest.mark.parametrize(
    "name", ["initialization", "initial_variance", "tolerance", "loglikelihood_burn"]
)
def test_setters_that_would_be_ignored_refuse(case, name):
    with pytest.raises(NotImplementedError, match=f"Setting {name}"):
        setattr(case.model, name, 1)


def test_matrices_can_be_read_but_not_set(case):
    case.model.update(case.params)
    close(case.model["design"], case.stock.model["design"])
    with pytest.raises(NotImplementedError, match="update"):
        case.model["design", 0, 0] = 1


def test_a_zero_loading_cannot_be_tested(case):
    with pytest.raises(ValueError, match="no standard error for 'loading"):
        case.res.t_test(np.eye(25)[np.argmin(np.abs(case.params))])


def test_serial_correlation_without_gaps_is_the_usual_test():
    results = SparseDFM(small_panel(gaps=False), 2).fit(method="two_step")
    expected = acorr_ljungbox(results.standardized_forecasts_error[4], [2, 5], boxpierce=True)
    for method, columns in (("ljungbox", slice(2)), ("boxpierce", slice(2, 4))):
        close(results.test_serial_correlation(method, lags=[2, 5])[4].T, expected.iloc[:, columns])


def test_serial_correlation_keeps_its_size_with_many_gaps():
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((300, 600))
    noise[rng.random(noise.shape) < 0.4] = np.nan
    model = SparseDFM(noise, 1)
    white = model.smooth(np.r_[np.zeros(600), 0.5, 1, np.ones(600)])
    assert 0.02 < np.mean(white.test_serial_correlation()[:, 1, -1] < 0.05) < 0.08
