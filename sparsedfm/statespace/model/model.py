"""The sparse dynamic factor model."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from statsmodels.tools.sm_exceptions import SpecificationWarning

from sparsedfm._support.checks import check_choice, warn_caller
from sparsedfm.data.exog import in_time_order
from sparsedfm.data.independent_blocks import read_independent_blocks
from sparsedfm.data.loading_mask import default_factor_names
from sparsedfm.data.mixed_frequency import mixed_panel
from sparsedfm.data.panel import as_panel, series_moments
from sparsedfm.estimation.options import FitOptions
from sparsedfm.fit import naming
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.fit_options import check_display, check_options
from sparsedfm.fit.provenance import Provenance
from sparsedfm.fit.sample.regressor_checks import check_regressors
from sparsedfm.fit.sample.regressors import Regressors
from sparsedfm.fit.sample.sample import Sample
from sparsedfm.fit.sample.units import Units
from sparsedfm.fit.setup import Setup
from sparsedfm.fit.specification import Specification
from sparsedfm.fit.storage import records as storage
from sparsedfm.model.parameters import Parameters
from sparsedfm.statespace.base import compat
from sparsedfm.statespace.base.holders import SETTINGS, clone_arguments, model_of, setup_of
from sparsedfm.statespace.base.smoother_output import LazySmootherResults
from sparsedfm.statespace.model.derivatives import ModelDerivatives
from sparsedfm.statespace.results.results import SparseDFMResults, wrapped_results

_DEFAULT = FitOptions()


def _specified(name: str, doc: str) -> property:
    return property(lambda model: getattr(setup_of(model).specification, name), doc=doc)


class SparseDFM(ModelDerivatives):
    """A dynamic factor model whose loadings may be exactly zero.

    Each standardised series is a combination of a few factors plus its own error, which is
    white noise or AR(1). The factors follow a vector autoregression.

    Parameters
    ----------
    endog : DataFrame or array_like
        Series in columns, periods in rows, and NaN for gaps in any pattern. Polars, Arrow and long
        frames will do. Series that trend need `transform` or `trend`.
    k_factors : int or "auto", default "auto"
        The number of factors. "auto" chooses as `select_k_factors` does on `endog`, or takes
        the columns of `loading_mask`.
    factor_order : int, default 1
        The number of lags in the factors' VAR.
    k_global : int or "auto", default "auto"
        How many of the factors load on every series. They come first, are not penalised, and are
        independent of the rest. "auto" lets the default fit find one, and means 0 with a mask,
        independent blocks, fixed parameters, `start_params`, or a stated criterion or alpha.
    endog_quarterly : DataFrame or Series, optional
        Quarterly series, with periods or with dates anywhere in their quarters; `endog` must
        then be monthly. As in DynamicFactorMQ, each is the sum of five unobserved months with
        weights 1, 2, 3, 2, 1, which suits growth rates. Output is by monthly period, with these
        series last and each quarter in its last month.
    endog_mixed : DataFrame, Series or list of them, optional
        Series of any lower frequencies than `endog`, which must be daily or slower. The dates of
        each frame give its calendar. Output is by the rows of `endog`, with these series last
        and each value in the last row of its period. Their errors are at their own frequency.
    aggregation : {"growth", "sum", "mean", "last"} or dict, optional
        How the series of `endog_mixed` relate to the rows of their periods: one word for all,
        or a dict by series. The default, "growth", is the change in a period's mean level.
    transform : str, int or dict, optional
        A code of `sparsedfm.transform`, or "sqrt": one for all series, or a dict by series. The
        model takes the logarithms and differences itself, so that predictions, intervals and news
        are in the data's units. A percent change is taken as a difference of logarithms. The
        likelihood, loadings and impulse responses are on the transformed scale.
    trend : {"level", "slope"} or dict, optional
        A level that drifts, or a level and a damped slope, as in exponential smoothing: for all
        series, or a dict by series. It comes after `transform`.
    volatility : bool, default False
        A scale that changes over time, and multiplies the variances of every series' error and
        of the factors' shocks. Turbulent periods count less in the estimates, and widen the
        intervals from their first data on. See `SparseDFMResults.volatility`.
    lags : int or list of int, optional
        Each series' own lags, as in AutoReg: a count, or a list such as ``[1, 2, 24, 168]``. They
        count the series' own periods, and its first values are taken as given.
    idiosyncratic_ar1 : bool, default False
        Give each series' error an AR(1) coefficient, except in `endog_mixed`.
    exog : DataFrame or array_like, optional
        Regressors, with a row for every period and no gaps. Each series has its own
        coefficients on them, and on a constant unless they span one or `standardize` is False.
    freq_seasonal : list of dict, optional
        Seasonal patterns for each series, as ``[{"period": 144, "harmonics": 10}]``. The
        period need not be whole, and the harmonics default to ``floor(period / 2)``. With
        ``"evolving": True``, a pattern starts as its average and follows recent cycles.
    loading_mask : DataFrame or array_like of bool, optional
        Series by factors; False holds a loading at zero, and the penalty selects among the
        others. A DataFrame's rows are matched by name, and its columns name the factors.
    independent_blocks : bool or list of lists of str, default False
        Blocks of factors with their own VARs and uncorrelated shocks, by the factors' names, as
        ``[["f1", "f2"], ["f3"]]``. True makes each factor a block.
    standardize : bool, default True
        Give each series mean 0 and variance 1 for estimation. Output about the series is in
        the data's units either way. With False, the series must already have mean 0.
    initial_state : {"stationary", "estimated"}
        Whether the first state has the VAR's stationary distribution, or a mean and a
        covariance that are parameters.
    variance_floor : float or "auto", default 0.005
        The least error variance, as a share of each series' variance. "auto" sets a floor for
        each series from principal components, which keeps near copies from capturing a factor.
    dates : array_like, optional
        A date for each row, in place of the index.
    freq : str, optional
        The frequency of the dates, if it cannot be inferred.

    Examples
    --------
    >>> results = SparseDFM(df).fit()  # doctest: +SKIP
    >>> results.loadings, results.nowcast(), results.forecast(6)  # doctest: +SKIP
    """

    k_factors = _specified("k_factors", "The number of factors.")
    factor_order = _specified("factor_order", "The number of lags in the factors' VAR.")
    k_global = _specified("k_global", "The number of global factors, or 'auto' for `fit` to find.")
    standardize = _specified("standardize", "Whether each series is centred and scaled.")
    initial_state = _specified("initial_state", "'stationary' or 'estimated'.")
    variance_floor = _specified("variance_floor", "The least error variance: a share, or 'auto'.")
    volatility = _specified("volatility", "Whether a common scale changes over time.")
    factor_names = _specified("factor_names", "The names of the factors.")
    idiosyncratic_ar1 = _specified("idiosyncratic_ar1", "Whether the errors are AR(1).")
    # k_endog_Q and k_endog_M are DynamicFactorMQ's names.
    k_endog_Q = _specified("k_quarterly", "The number of series in `endog_quarterly`.")

    def __init__(
        self,
        endog: Any,
        k_factors: int | str = "auto",
        factor_order: int = 1,
        *,
        k_global: int | str = "auto",
        endog_quarterly: Any = None,
        endog_mixed: Any = None,
        aggregation: Any = None,
        transform: Any = None,
        trend: Any = None,
        volatility: bool = False,
        lags: Any = None,
        idiosyncratic_ar1: bool = False,
        exog: Any = None,
        freq_seasonal: Any = None,
        loading_mask: Any = None,
        independent_blocks: Any = False,
        standardize: bool = True,
        initial_state: str = "stationary",
        variance_floor: float | str = _DEFAULT.variance_floor,
        dates: Any = None,
        freq: Any = None,
    ) -> None:
        specification = Specification.checked(locals())
        panel = mixed_panel(as_panel(endog, dates, freq), endog_quarterly, endog_mixed, aggregation)
        specification = specification.with_lower(panel.lower)
        counted = not isinstance(k_factors, str)
        if len(panel.names) < 2 and not counted:
            raise ValueError("A factor needs at least 2 series; got 1. Pass the series as columns.")
        if loading_mask is not None:
            specification = specification.masked(loading_mask, panel, counted=counted)
        is_member = isinstance(transform, Units)  # of an AutoDFM, which refuses no series
        mean, scale = np.ones((2, len(panel.names))) if is_member else series_moments(panel)
        if not is_member:
            specification.check_size(panel)  # before anything is made for each factor
        units = Units.read(panel, transform, trend)
        names = specification.factor_names if counted or loading_mask is not None else None
        blocks = read_independent_blocks(independent_blocks, names)
        specification = replace(specification, independent_blocks=blocks)
        exog = in_time_order(exog, endog, dates)
        regressors = Regressors.read(
            panel, exog, freq_seasonal, specification.standardize, bool(specification.lags)
        )
        sample = replace(Sample.of(panel, mean, scale), regressors=regressors, units=units)
        if is_member:
            super().__init__(Setup(sample, specification).screened())
            return
        if units.codes or sample.own_dynamics():
            sample = sample.standardized()
        if not specification.standardize:
            sample = replace(sample, mean=np.zeros_like(mean), scale=np.ones_like(scale))
        if regressors.names:
            for note in check_regressors(sample):
                warn_caller(note, SpecificationWarning)
                sample = replace(sample, panel=replace(panel, notes=(*panel.notes, note)))
        setup = Setup(sample, specification, is_checked=True)
        super().__init__(setup if counted or loading_mask is not None else setup.counted())

    def clone(self, endog: Any, **kwargs: Any) -> Self:
        """Return a model of other data, with this one's settings and number of factors.

        The data are standardised afresh; `SparseDFMResults.apply` keeps the means and scales,
        and the phase of any harmonics. Names from `rename_factors` are kept, unless `k_factors`
        or `loading_mask` changes.

        Parameters
        ----------
        endog : DataFrame or array_like
            The new data.
        **kwargs
            Arguments of the constructor to change, and any `endog_quarterly`, `endog_mixed` and
            `exog`. A series of `endog_mixed` keeps its aggregation.
        """
        settings = {name: getattr(self, name) for name in SETTINGS}
        if kwargs.get("loading_mask") is not None:
            del settings["k_factors"]
        settings |= clone_arguments(self, kwargs)
        old, names = self._setup.specification, self.factor_names
        unmasked = old.mask is None and settings["loading_mask"] is None
        same_mask = unmasked or "loading_mask" not in kwargs
        if old.named_loadings is None or not same_mask or settings["k_factors"] != len(names):
            return type(self)(endog, **settings)
        if old.mask is None:  # only a mask tells the constructor any names
            blocks = read_independent_blocks(settings["independent_blocks"], names)
            plain = default_factor_names(len(names))
            settings["independent_blocks"] = naming.renamed_blocks(blocks, names, plain)
        new = setup_of(type(self)(endog, **settings))
        loadings = naming.named_loadings_of(old, self.endog_names, new.sample.panel.names)
        named = naming.renamed(new.specification, names, loadings)
        return model_of(replace(new, specification=named), type(self))

    def fit(
        self,
        start_params: Any = None,
        *,
        method: str = _DEFAULT.method,
        alpha: Any = _DEFAULT.alpha,
        penalty: str = _DEFAULT.penalty,
        relax: bool = _DEFAULT.relax,
        criterion: str = "auto",
        unpenalized: Any = None,
        groups: Any = None,
        alpha_transition: float = _DEFAULT.alpha_transition,
        robust: bool | float = False,
        shrink_dynamics: bool | float = False,
        halflife: float | None = None,
        exclude: Any = None,
        maxiter: int = _DEFAULT.maxiter,
        tolerance: float = _DEFAULT.tolerance,
        disp: int | str = _DEFAULT.disp,
    ) -> SparseDFMResults:
        """Estimate the parameters, and choose which loadings are zero.

        Parameters
        ----------
        start_params : array_like, optional
            Where EM starts, with or without any fixed parameters. By default, `start_params`.
        method : {"em", "two_step", "pca"}
            Penalised EM, or one of two quick dense estimators based on principal components.
        alpha : "auto", float or sequence of float
            The strength of the penalty: 0 is the dense model. Of a sequence, or of the grid
            that "auto" derives from the data, `criterion` picks one.
        penalty : {"adaptive", "lasso", "group"}
            The adaptive lasso penalises the loadings that are large in the dense fit less.
            With "group", a factor takes or drops each of `groups` as a whole.
        relax : bool, default True
            Refit the loadings that were selected without the penalty.
        criterion : {"auto", "panel_bic", "residual_bic"}
            "auto" rotates to simple structure, and keeps the loadings that are both large enough
            to matter and significant under autocorrelated errors. Where the data have exact
            zeros it is "panel_bic", as it is with held loadings, a stated alpha, another penalty
            or no refit. The other two are BIC on the likelihood, and on the mean squared residual.
        unpenalized : label or list of labels, optional
            Series whose loadings are not penalised.
        groups : array_like, Series or dict, optional
            For ``penalty="group"``, a label for each series: in their order, or by name.
        alpha_transition : float, default 0
            The strength of a lasso on each factor's effects on the others in the VAR, on the
            scale of the log-likelihood. Try a few times the square root of the number of periods.
        robust : bool or float, default False
            Give outliers less weight, by Student's t with 4 or this many degrees of freedom,
            above 2. The series are then standardised robustly, so the results have a `model` of
            their own. Their intervals have heavy tails and follow recent volatility.
        shrink_dynamics : bool or float, default False
            Pull the factors' VAR and the own lags towards zero, by a Minnesota prior of tightness
            0.2 or this. A smaller number pulls harder.
        halflife : float, optional
            Let a period count half as much as one this many rows later, in all the parameters
            and the series' means. The results then have a `model` of their own.
        exclude : list of spans, optional
            Periods to leave out of the estimation but not of the filter, with both ends included,
            as ``[("2020-03", "2020-09"), "2021-02"]``. A tuple is a span, and its ends are dates or
            rows as in `predict`. A lower-frequency value is left out if its period overlaps one.
            Means, scales and an automatic number of factors come from the other values too, so the
            results have a `model` of their own.
        maxiter : int
            The most E-steps in each run of EM.
        tolerance : float, default 1e-6
            EM stops when its objective changes by less than this for each observed cell.
            With 0, it runs all `maxiter` iterations.
        disp : bool, int or "auto"
            Whether to show a progress bar. "auto" shows one when the fit takes a while.

        Returns
        -------
        SparseDFMResults

        Warns
        -----
        ConvergenceWarning
            If `maxiter` runs out.
        EstimationWarning
            If near copies capture a factor, error variances end on their floor, or factors are
            nearly collinear or have a single series.
        SpecificationWarning
            If a series looks like a trending level.
        """
        keywords = {k: v for k, v in locals().items() if k not in ("self", "start_params")}
        keywords |= {"variance_floor": self.variance_floor, "disp": check_display(disp)}
        options = check_options(FitOptions(**keywords), self._setup)
        fixed, start = compat.fixed_values(self), None
        if options.method != "em" and (fixed or start_params is not None):
            raise ValueError(
                f"method={method!r} takes neither start_params nor fixed parameters. Leave them "
                "out, or use method='em'."
            )
        self._rescaled_params = None  # as a start they do no harm
        if start_params is not None:
            includes_fixed = np.size(start_params) == self.k_params
            start = self._fit_at(start_params, True, includes_fixed).parameters
        fit = Fit(*self._setup.estimate(options, start, fixed))
        if not np.array_equal(fit.sample.mean, self._setup.sample.mean):
            self._rescaled_params = fit.params
        return wrapped_results(self, fit)

    def fit_constrained(
        self, constraints: Any, start_params: Any = None, **fit_kwds: Any
    ) -> SparseDFMResults:
        """Fit with some loadings, VAR coefficients or errors' parameters held at given values.

        Parameters
        ----------
        constraints : dict
            Values on the standardised scale, by name in `param_names`.
        start_params, **fit_kwds
            As in `fit`.
        """
        with self.fix_params(dict(constraints)):
            return self.fit(start_params, **fit_kwds)

    def smooth(
        self,
        params: Any,
        transformed: bool = True,
        includes_fixed: bool = False,
        *,
        cov_type: str | None = None,
        return_ssm: bool = False,
    ) -> SparseDFMResults | LazySmootherResults:
        """Return the results at given parameters, with no estimation.

        Their intervals are Gaussian. To keep those of a robust fit, use its `apply`.

        Parameters
        ----------
        params, transformed, includes_fixed
            As in `loglike`.
        cov_type : {None, "none"}
            Has no effect: standard errors are only computed when they are read.
        return_ssm : bool, default False
            Return only the smoother's output, as statsmodels' ``SmootherResults``.

        Returns
        -------
        SparseDFMResults
        """
        check_choice("cov_type", cov_type, (None, "none"))
        self._setup.sample.require_rows()
        provenance = Provenance(fixed=compat.fixed_values(self))
        fit = replace(self._fit_at(params, transformed, includes_fixed), provenance=provenance)
        return LazySmootherResults(fit) if return_ssm else wrapped_results(self, fit)

    filter = smooth  # results compute what is read, so filtering alone would save nothing

    def __reduce__(self) -> tuple[Any, ...]:
        is_real = self._present is not None and not np.iscomplexobj(self._present.loadings)
        return storage.reduce_setup(self._setup, self._present if is_real else None)


def _restored_model(setup: Setup, parameters: Parameters | None) -> SparseDFM:
    model = model_of(setup, SparseDFM)
    model._present = parameters
    return model


def results_of(fit: Fit) -> SparseDFMResults:
    """Return the results of a stored fit, with a model of their own."""
    return wrapped_results(model_of(fit.setup, SparseDFM), fit)


storage.BUILDERS.update(
    model=_restored_model,
    results=lambda fit: SparseDFMResults(model_of(fit.setup, SparseDFM), fit),
    wrapper=results_of,
)
