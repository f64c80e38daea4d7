"""The user's model, estimated afresh on a vintage."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm._support.checks import reject_unknown
from sparsedfm._support.notices import InPython, value_error
from sparsedfm.data.loading_mask import default_factor_names
from sparsedfm.data.panel import Panel, as_panel, varies
from sparsedfm.estimation.options import FitOptions
from sparsedfm.evaluation.forecasts import Forecast
from sparsedfm.evaluation.vintages import Fitted, Vintage
from sparsedfm.fit import naming
from sparsedfm.fit.fit_options import as_arguments, check_options
from sparsedfm.fit.sample.row_spans import Position
from sparsedfm.statespace.auto.model import AutoDFM, AutoDFMResults, target_names
from sparsedfm.statespace.base import compat
from sparsedfm.statespace.base.holders import SETTINGS, model_of, setup_of
from sparsedfm.statespace.model.model import SparseDFM
from sparsedfm.statespace.results.results import SparseDFMResults

_COLLINEAR = 1e-6  # the share of the largest singular value below which a model refuses its exog
_Refit = tuple[SparseDFMResults | AutoDFMResults, dict[str, Any]]


class FactorForecaster:
    """A model's settings without its data, or anything that was learned from them."""

    def __init__(self, model: SparseDFM, fit_kwargs: Any) -> None:
        if not isinstance(fit_kwargs, Mapping):
            raise TypeError(f"fit_kwargs must be a dict of fit's arguments; got {fit_kwargs!r}.")
        if "start_params" in fit_kwargs:
            raise ValueError(
                "fit_kwargs cannot hold start_params, which could carry later data into a refit. "
                "Leave it out: each refit starts from its own principal components."
            )
        defaults: Any = SparseDFM.fit.__kwdefaults__ or {}
        reject_unknown("fit", fit_kwargs, defaults)
        setup = setup_of(model)
        arguments = defaults | dict(fit_kwargs) | {"disp": False}
        given = FitOptions(variance_floor=model.variance_floor, **arguments)
        self.options = check_options(given, setup)
        model, self.fixed = _without_given_names(model)
        self.settings = {name: getattr(model, name) for name in SETTINGS}
        if setup.factor_count is not None:
            self.settings["k_factors"] = "auto"
        self.has_intercept = model.standardize  # from centring, or else among the regressors
        if model.exog is not None and not self.has_intercept:
            exog = np.column_stack([model.exog, np.ones(model.nobs)])
            self.has_intercept = _rank(exog) < exog.shape[1]
        self.names = pd.Index(model.endog_names)
        self.exog_names = setup.sample.regressors.exog_names

    def dense(self) -> Self:
        """Return the same model with no penalty."""
        dense = copy(self)
        unpenalised = replace(self.options, alpha=0.0, alpha_transition=0.0, groups=None)
        dense.options = replace(unpenalised, method="em", penalty="adaptive")
        return dense

    def __call__(self, sample: Vintage) -> Fitted:
        if len(sample.lower) == len(sample.series):
            raise value_error(
                "No series",
                InPython(" of endog"),
                " has two different values yet. Give a later start.",
            )
        exog = self._estimable_exog(sample)
        # The calendars are the whole sample's, which a short vintage might not show.
        panel = replace(as_panel(self._frame(sample)), lower=sample.lower)
        results, choices = self._fit(panel, exog(sample), sample.series)

        def predict(vintage: Vintage) -> Forecast:
            updated = results.apply(self._frame(vintage), exog=exog(vintage))
            found = updated.get_prediction(Position(vintage.origin), information_set="smoothed")
            mean, se = np.asarray(found.predicted_mean), np.asarray(found.se_mean)
            return Forecast(mean, se, prediction=found)

        return Fitted(predict, choices)

    def _fit(self, panel: Panel, exog: pd.DataFrame | None, series: Positions) -> _Refit:
        """Fit some of the series, and say what the fit chose."""
        settings = dict(self.settings)
        if (mask := settings["loading_mask"]) is not None:
            settings["loading_mask"] = mask.iloc[series].set_axis(panel.columns)
        model = SparseDFM(panel, exog=exog, **settings)
        by_series = {
            name: value[series]
            for name in ("unpenalized", "groups")
            if (value := getattr(self.options, name)) is not None
        }
        arguments = as_arguments(replace(self.options, **by_series), setup_of(model).sample.panel)
        results = model.fit_constrained(self.fixed, **arguments)
        choices = {"k_factors": results.model.k_factors, "alpha": results.alpha}
        return results, choices | {"nonzero": np.count_nonzero(results.loadings)}

    def _estimable_exog(self, sample: Vintage) -> Callable[[Vintage], pd.DataFrame | None]:
        """Return what takes from any vintage the regressors that this sample can tell apart."""
        if sample.exog is None:
            return lambda _: None
        seen = sample.exog[~np.isnan(sample.values).all(axis=1)]
        moves = varies(seen.min(axis=0), seen.max(axis=0))
        kept: list[int] = []
        for j in np.argsort(moves, kind="stable"):  # a constant comes before dummies that sum to it
            if _rank(seen[:, [*kept, j]]) > len(kept):
                kept = sorted([*kept, j])
        # A dummy that has always been on stands in for the intercept, which must outlast it.
        held = ~moves & self.has_intercept

        def take(vintage: Vintage) -> pd.DataFrame | None:
            values = np.where(held, seen[0], np.asarray(vintage.exog))
            return (
                pd.DataFrame(values, vintage.index, self.exog_names).iloc[:, kept] if kept else None
            )

        return take

    def _frame(self, vintage: Vintage) -> pd.DataFrame:
        return pd.DataFrame(vintage.values, vintage.index, self.names[vintage.series])


class AutoForecaster(FactorForecaster):
    """What the user told an AutoDFM. Each refit chooses its members from its own sample."""

    def __init__(self, model: AutoDFM, plain: SparseDFM, fit_kwargs: Any) -> None:
        super().__init__(plain, fit_kwargs)
        self.targets = target_names(model)
        self.seasonal_periods = model.seasonal_periods

    def dense(self) -> Self:
        raise ValueError(
            "The benchmark 'dense' is a SparseDFM without its penalty, and an AutoDFM has no such "
            "form. Leave it out; 'robust_ar' shows what the factors add."
        )

    def _fit(self, panel: Panel, exog: pd.DataFrame | None, series: Positions) -> _Refit:
        target = [name for name in self.targets if name in panel.names] or None
        model = AutoDFM(panel, target=target, exog=exog, seasonal_periods=self.seasonal_periods)
        return model.fit(n_jobs=1, disp=False, exclude=self.options.exclude), {}


def _without_given_names(model: SparseDFM) -> tuple[SparseDFM, dict[str, float]]:
    """Return a model and its fixed values in the names that the constructor would give."""
    setup = setup_of(model)
    fixed = compat.fixed_values(model)
    if setup.specification.named_loadings is None or model.loading_mask is not None:
        return model, fixed
    specification = naming.renamed(setup.specification, default_factor_names(model.k_factors), None)
    plain = model_of(replace(setup, specification=specification), SparseDFM)
    return plain, naming.renamed_values(fixed, model.param_names, plain.param_names)


def _rank(columns: Floats) -> int:
    scaled = columns / np.linalg.norm(columns, axis=0).clip(min=1e-300)
    strengths = np.linalg.svd(scaled, compute_uv=False)
    return int(np.count_nonzero(strengths > _COLLINEAR * strengths[0]))
