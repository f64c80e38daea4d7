"""What every part of the results shares: the parameters, the likelihood and the states."""

from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Floats
from sparsedfm._support.checks import check_choice
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.sample import labels
from sparsedfm.fit.sample.labels import Table
from sparsedfm.report.summary.overview import fit_headline
from sparsedfm.statespace.base import compat
from sparsedfm.statespace.base.holders import FitResults, SetupModel
from sparsedfm.statespace.base.smoother_output import LazySmootherResults
from sparsedfm.statespace.results.series import SeriesResults


class _SmootherArray:
    """Reads an array from the smoother's output. Unlike a property, it lets statsmodels set it."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, results: FitResults | None, owner: type) -> Any:
        return self if results is None else getattr(results.filter_results, self._name)


class ResultsCore(SeriesResults, FitResults):
    """Parameters on a sample. Everything else is computed when it is first read."""

    loglikelihood_burn = 0

    def __init__(self, model: SetupModel, fit: Fit) -> None:
        self._fits, self._weights = (fit,), np.ones(1)
        super().__init__(model, fit)
        del self.df_model, self.df_resid  # statsmodels counted every entry of params
        self.cov_type = "conditional"
        self.cov_kwds = {"description": "Given the factors and the pattern of zero loadings."}

    def _headline(self) -> str:
        return f"SparseDFMResults: {fit_headline(self._fit)}; see .summary()"

    def _preview(self) -> tuple[str, pd.DataFrame]:
        loadings = self._fit.parameters.loadings
        return "Loadings", pd.DataFrame(loadings, self._panel.columns, self.model.factor_names)

    @cached_property
    def df_model(self) -> int:
        """The number of identified parameters, with the means that standardise the series."""
        return self._fit.df_model

    @cached_property
    def df_resid(self) -> int:
        """The number of observed cells less `df_model`."""
        return self._fit.sample.n_cells - self.df_model

    @cached_property
    def filter_results(self) -> LazySmootherResults:
        """The filter's and the smoother's output, as statsmodels' ``SmootherResults``."""
        return LazySmootherResults(self._fit)

    @cached_property
    def smoother_results(self) -> LazySmootherResults:
        """The same as `filter_results`."""
        return self.filter_results

    @property
    def llf(self) -> float:
        """The log-likelihood of the data in their own units, with no penalty.

        After a robust fit it is the Gaussian one at the robust parameters, as are `aic` and `bic`.
        """
        return self._fit.llf

    @property
    def llf_obs(self) -> Floats:
        """The log-likelihood of each period."""
        return self._fit.llf_obs.copy()

    def info_criteria(self, criteria: str, method: str = "standard") -> float:
        """Return "aic", "bic" or "hqic". Lütkepohl's forms, which are for VARs, do not apply."""
        check_choice("method", method, ("standard",))
        return float(getattr(self, check_choice("criteria", criteria, ("aic", "bic", "hqic"))))

    def _moments(self, kind: str, names: list[str], labelled: bool = True) -> dict[str, Table]:
        """Return the means and covariances of the states with these names, which come first."""
        history, k = self._fit.history, len(names)
        mean = getattr(history, f"{kind}_mean")[:, :k].copy()
        cov = getattr(history, f"{kind}_cov")[:, :k, :k].copy()
        if labelled:
            index = labels.row_labels(self._panel, 0, len(mean))
            mean = pd.DataFrame(mean, index=index, columns=names)
            cov = labels.stack_covariances(cov, index, names)
        return {kind: mean, f"{kind}_cov": cov}

    @cached_property
    def states(self) -> SimpleNamespace:
        """The factors and their lags: `predicted`, `filtered`, `smoothed` and their `_cov`."""
        moments: dict[str, Table] = {}
        for kind in ("predicted", "filtered", "smoothed"):
            moments |= self._moments(kind, self.model.state_names, self._panel.is_pandas)
        return SimpleNamespace(**moments)


for _name in compat.RESULT_ARRAYS:
    setattr(ResultsCore, _name, _SmootherArray(_name))
