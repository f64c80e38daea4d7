"""Standard errors of the parameters, and tests on them."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm._support.checks import check_significance, list_names
from sparsedfm._support.memory import require_memory
from sparsedfm._support.refusals import refusal, refused_attribute
from sparsedfm.fit.sample.labels import Table
from sparsedfm.statespace.results.core import ResultsCore

_SINGULAR = (
    "the likelihood is flat along the factors' scales and rotations, so its information matrix "
    "has no inverse. Use bse or cov_params(), which do not need it."
)
_ONLY_VARIANCES = ("coefficients", "lag_coefficients")  # their covariances are not estimated
_NO_TERMS = "there is no formula with terms. Use t_test or wald_test."


class ResultsInference(ResultsCore):
    """Inference that takes the pattern of zeros and the sample's scales as given."""

    @property
    def bse(self) -> Table:
        """Standard errors; NaN for zero loadings or lags, fixed parameters and the first state.

        Those of the loadings allow for errors that are correlated over time or change in size.
        """
        errors: Floats = self._fit.setup.layout.pack(self._fit.errors)
        errors[[name in self._fit.provenance.fixed for name in self.model.param_names]] = np.nan
        return errors

    def conf_int(self, alpha: float = 0.05) -> Table:
        """Return lower and upper limits that cover each parameter with probability 1 - alpha."""
        check_significance(alpha)
        margin = stats.norm.isf(alpha / 2) * self.bse
        return np.column_stack([self.params - margin, self.params + margin])

    @property
    def _slopes(self) -> Positions:
        slices = self._fit.setup.layout.slices
        return np.asarray(np.r_[tuple(slices.get(name, slice(0)) for name in _ONLY_VARIANCES)])

    @cached_property
    def cov_params_default(self) -> Floats:
        """The covariance of the parameters, with NaN for those that have no standard error."""
        k_params, slices = len(self.params), self._fit.setup.layout.slices
        require_memory(
            2 * 8 * k_params**2,
            f"The covariance of {k_params:,} parameters",
            "Use bse and conf_int, which do not need it.",
        )
        blocks, cov = self._fit.blocks, np.zeros((k_params, k_params))
        positions = np.arange(k_params)
        by_series = positions[slices["loadings"]].reshape(self._fit.parameters.loadings.shape)
        cov[by_series[:, :, None], by_series[:, None, :]] = blocks["loadings"]
        cov[np.ix_(self._slopes, self._slopes)] = np.nan
        for field in blocks.keys() - {"loadings"}:
            where = slices[field]
            if field in ("transition", "factor_cov"):
                cov[where, where] = blocks[field]
                continue
            variances = replace(self._fit.parameters, **{field: blocks[field]})
            cov[positions[where], positions[where]] = self._fit.setup.layout.pack(variances)[where]
        unknown = np.isnan(self.bse)
        cov[unknown] = cov[:, unknown] = np.nan
        return cov

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: Any = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """Return the covariance of the parameters, or of combinations of them, as in statsmodels.

        It is block diagonal, with a block for each series' loadings. The whole matrix is built,
        if it fits in memory.
        """
        if cov_p is None and r_matrix is not None:
            weights = np.vstack([r_matrix, r_matrix if other is None else other])
            if (unknown := np.flatnonzero(weights.any(axis=0) & np.isnan(self.bse))).size:
                names = list_names([self.model.param_names[i] for i in unknown])
                raise ValueError(
                    f"There is no standard error for {names}: zero loadings, fixed parameters "
                    "and the first state have none. Leave them out, or test a fit with alpha=0."
                )
            if np.count_nonzero(weights[:, self._slopes].any(axis=0)) > 1:
                raise ValueError(
                    "The covariances between regression coefficients, own lags included, are not "
                    "estimated, so they cannot be tested jointly. Test one at a time, or compare "
                    "the llf of fits with and without them."
                )
            cov_p = np.nan_to_num(self.cov_params_default)
        cov = super().cov_params(r_matrix, column, scale, cov_p, other)
        if r_matrix is not None or column is not None:
            return cov
        names = self.model.param_names
        return pd.DataFrame(cov, names, names, copy=True) if self._panel.is_pandas else cov.copy()

    cov_params_approx = refused_attribute("cov_params_approx", _SINGULAR)
    cov_params_oim = refused_attribute("cov_params_oim", _SINGULAR)
    cov_params_opg = refused_attribute("cov_params_opg", _SINGULAR)
    cov_params_robust = refused_attribute("cov_params_robust", _SINGULAR)
    cov_params_robust_approx = refused_attribute("cov_params_robust_approx", _SINGULAR)
    cov_params_robust_oim = refused_attribute("cov_params_robust_oim", _SINGULAR)
    t_test_pairwise = refusal("t_test_pairwise", _NO_TERMS)
    wald_test_terms = refusal("wald_test_terms", _NO_TERMS)
