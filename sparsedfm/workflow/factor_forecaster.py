"""The user's model, estimated afresh on a vintage."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Floats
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
from sparsedfm.statespace.base import compat
from sparsedfm.statespace.base.holders import SETTINGS, model_of, setup_of
from sparsedfm.statespace.base.prediction import Prediction
from sparsedfm.statespace.model.model import SparseDFM
from sparsedfm.statespace.results.series import SeriesResults

_COLLINEAR = 1e-6  # the share of the largest singular value below which a model refuses its exog


@dataclass(frozen=True, slots=True)
class FactorForecaster:
    """A model's settings without its data, or anything that was learned from them."""

    names: pd.Index
    settings: dict[str, Any]
    options: FitOptions
    fixed: dict[str, float]
    exog_names: tuple[str, ...]
    has_intercept: bool  # from centring, or among the regressors of the whole sample

    @classmethod
    def of(cls, model: SparseDFM, fit_kwargs: Any) -> Self:
        """Take the settings of a model, and check the arguments of its `fit` once for all."""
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
        options = check_options(given, setup)
        model, fixed = _without_given_names(model)
        settings = {name: getattr(model, name) for name in SETTINGS}
        if setup.factor_count is not None:
            settings["k_factors"] = "auto"
        has_intercept = model.standardize
        if model.exog is not None and not has_intercept:
            exog = np.column_stack([model.exog, np.ones(model.nobs)])
            has_intercept = _rank(exog) < exog.shape[1]
        names = pd.Index(model.endog_names)
        exog_names = setup.sample.regressors.exog_names
        return cls(names, settings, options, fixed, exog_names, has_intercept)

    def dense(self) -> Self:
        """Return the same model with no penalty."""
        options = replace(
            self.options,
            method="em",
            alpha=0.0,
            penalty="adaptive",
            groups=None,
            alpha_transition=0.0,
        )
        return replace(self, options=options)

    def __call__(self, sample: Vintage) -> Fitted:
        exog = self.estimable_exog(sample)
        model = self._model(sample, exog(sample))
        by_series = {
            name: value[sample.series]
            for name in ("unpenalized", "groups")
            if (value := getattr(self.options, name)) is not None
        }
        arguments = as_arguments(replace(self.options, **by_series), setup_of(model).sample.panel)
        results = model.fit_constrained(self.fixed, **arguments)

        def predict(vintage: Vintage) -> Forecast:
            updated = results.apply(self.frame(vintage), exog=exog(vintage))
            return as_forecast(prediction_from(updated, vintage.origin))

        nonzero = np.count_nonzero(results.loadings)
        return Fitted(
            predict,
            {"k_factors": results.model.k_factors, "alpha": results.alpha, "nonzero": nonzero},
        )

    def estimable_exog(self, sample: Vintage) -> Callable[[Vintage], pd.DataFrame | None]:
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

    def frame(self, vintage: Vintage) -> pd.DataFrame:
        return pd.DataFrame(vintage.values, vintage.index, self.names[vintage.series])

    def panel(self, sample: Vintage) -> Panel:
        if len(sample.lower) == len(sample.series):
            raise value_error(
                "No series",
                InPython(" of endog"),
                " has two different values yet. Give a later start.",
            )
        # The calendars are the whole sample's, which a short vintage might not show.
        return replace(as_panel(self.frame(sample)), lower=sample.lower)

    def _model(self, sample: Vintage, exog: pd.DataFrame | None) -> SparseDFM:
        panel = self.panel(sample)
        settings = dict(self.settings)
        if (mask := settings["loading_mask"]) is not None:
            settings["loading_mask"] = mask.iloc[sample.series].set_axis(panel.columns)
        return SparseDFM(panel, exog=exog, **settings)


def _without_given_names(model: SparseDFM) -> tuple[SparseDFM, dict[str, float]]:
    """Return a model and its fixed values in the names that the constructor would give."""
    setup = setup_of(model)
    fixed = compat.fixed_values(model)
    if setup.specification.named_loadings is None or model.loading_mask is not None:
        return model, fixed
    specification = naming.renamed(setup.specification, default_factor_names(model.k_factors), None)
    plain = model_of(replace(setup, specification=specification), SparseDFM)
    return plain, naming.renamed_values(fixed, model.param_names, plain.param_names)


def prediction_from(results: SeriesResults, origin: int) -> Prediction:
    """Predict the rows from an origin on, given all the data that the results hold."""
    return results.get_prediction(Position(origin), information_set="smoothed")


def as_forecast(found: Prediction) -> Forecast:
    return Forecast(np.asarray(found.predicted_mean), np.asarray(found.se_mean), prediction=found)


def _rank(columns: Floats) -> int:
    scaled = columns / np.linalg.norm(columns, axis=0).clip(min=1e-300)
    strengths = np.linalg.svd(scaled, compute_uv=False)
    return int(np.count_nonzero(strengths > _COLLINEAR * strengths[0]))
