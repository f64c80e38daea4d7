"""The user's model, estimated afresh on a vintage."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from sparsedfm.data.mixed_frequency import ends_quarter
from sparsedfm.data.options import reject_unknown
from sparsedfm.estimation.records import FitOptions, Floats
from sparsedfm.evaluation.vintages import Fitted, Vintage
from sparsedfm.statespace import compat
from sparsedfm.statespace.fit_options import as_arguments, check_options
from sparsedfm.statespace.model import SparseDFM


@dataclass(frozen=True, slots=True)
class FactorForecaster:
    """A model's settings without its data, or anything that was learned from them."""

    names: pd.Index
    settings: dict[str, Any]
    options: FitOptions
    fixed: dict[str, float]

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
        defaults = inspect.unwrap(SparseDFM.fit).__kwdefaults__
        reject_unknown("fit", fit_kwargs, defaults)
        arguments = defaults | dict(fit_kwargs) | {"disp": False}
        options = check_options(model._sample.panel, model.variance_floor, **arguments)
        settings = model._settings()
        if model._factor_count is not None:
            settings["k_factors"] = "auto"
        return cls(pd.Index(model.endog_names), settings, options, compat.fixed_values(model))

    def dense(self) -> Self:
        """Return the same model with no penalty."""
        kept = self.options
        options = FitOptions(alpha=0.0, maxiter=kept.maxiter, tolerance=kept.tolerance, disp=False)
        return replace(self, options=options)

    def __call__(self, sample: Vintage) -> Fitted:
        regressors = self._regressors(sample)
        model = self._model(sample, regressors)
        by_series = {
            name: value[sample.series]
            for name in ("unpenalized", "groups")
            if (value := getattr(self.options, name)) is not None
        }
        arguments = as_arguments(replace(self.options, **by_series), model._sample.panel)
        results = model.fit_constrained(self.fixed, **arguments)

        def predict(vintage: Vintage) -> tuple[Floats, Floats]:
            updated = results.apply(self._frame(vintage), **_exog(vintage, regressors))
            found = updated.get_prediction(vintage.origin, information_set="smoothed")
            return np.asarray(found.predicted_mean), np.asarray(found.se_mean)

        nonzero = np.count_nonzero(results.loadings)
        return Fitted(
            predict, {"k_factors": model.k_factors, "alpha": results.alpha, "nonzero": nonzero}
        )

    @staticmethod
    def _regressors(sample: Vintage) -> list[int]:
        """Leave out those that have not moved yet, such as the dummy of a later event."""
        return [] if sample.exog is None else np.flatnonzero(np.ptp(sample.exog, axis=0)).tolist()

    def _frame(self, vintage: Vintage) -> pd.DataFrame:
        return pd.DataFrame(vintage.values, vintage.index, self.names[vintage.series])

    def _model(self, sample: Vintage, regressors: list[int]) -> SparseDFM:
        frame, settings = self._frame(sample), self.settings | _exog(sample, regressors)
        if (mask := settings["loading_mask"]) is not None:
            settings["loading_mask"] = mask.iloc[sample.series].set_axis(frame.columns)
        if sample.quarterly.any():
            settings["endog_quarterly"] = frame.loc[ends_quarter(frame.index), sample.quarterly]
        return SparseDFM(frame.loc[:, ~sample.quarterly], **settings)


def _exog(vintage: Vintage, regressors: list[int]) -> dict[str, Any]:
    return {"exog": vintage.exog[:, regressors]} if vintage.exog is not None and regressors else {}
