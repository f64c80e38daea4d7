"""Numerical derivatives of the log-likelihood. The estimator needs none of them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from statsmodels.tools.numdiff import approx_fprime, approx_fprime_cs, approx_hess3

from sparsedfm._support.arrays import Floats
from sparsedfm._support.checks import check_choice
from sparsedfm._support.memory import require_memory
from sparsedfm._support.refusals import refusal
from sparsedfm.statespace.model.core import ModelCore


class ModelDerivatives(ModelCore):
    """Centred differences on our filter, or complex steps on statsmodels' own."""

    def score_obs(
        self,
        params: Any,
        *,
        transformed: bool = True,
        includes_fixed: bool = False,
        approx_complex_step: bool = False,
    ) -> Floats:
        """Return the gradient of each period's log-likelihood, by period and parameter.

        Parameters
        ----------
        params, transformed, includes_fixed
            As in `loglike`.
        approx_complex_step : bool, default False
            Use complex steps, which are more exact and far slower than centred differences.
        """
        self._require_room(self.nobs, "The score of each period")
        flags = {"transformed": transformed, "includes_fixed": includes_fixed}
        point = self._point(params, **flags)
        llf_obs = self._within_mask(
            self.loglikeobs, point, **flags, complex_step=approx_complex_step
        )
        if approx_complex_step:
            # A smaller step is lost in the rounding of statsmodels' stationary covariance.
            scores = approx_fprime_cs(point, llf_obs, epsilon=1e-7)
        else:
            scores = approx_fprime(point, llf_obs, centered=True)
        self.update(point, **flags)
        return np.asarray(scores).reshape(self.nobs, len(point))

    def score(self, params: Any, **kwargs: Any) -> Floats:
        """Return the gradient of the log-likelihood. The keywords are those of `score_obs`."""
        return np.asarray(self.score_obs(params, **kwargs).sum(axis=0))

    def opg_information_matrix(self, params: Any, **kwargs: Any) -> Floats:
        """Return the mean outer product of the scores. The keywords are those of `score_obs`."""
        self._require_room(self.k_params, "The information matrix")
        scores = self.score_obs(params, **kwargs)
        return np.asarray(scores.T @ scores / self.nobs)

    def hessian(
        self,
        params: Any,
        *,
        transformed: bool = True,
        includes_fixed: bool = False,
        method: str = "approx",
    ) -> Floats:
        """Return the Hessian of the log-likelihood over the number of periods, as statsmodels does.

        Parameters
        ----------
        params, transformed, includes_fixed
            As in `loglike`.
        method : {"approx", "opg"}
            Centred differences, with four likelihoods for each pair of parameters, or the
            negative of `opg_information_matrix`.
        """
        flags = {"transformed": transformed, "includes_fixed": includes_fixed}
        if check_choice("method", method, ("approx", "opg")) == "opg":
            return -self.opg_information_matrix(params, **flags)
        self._require_room(self.k_params, "The Hessian")
        point = self._point(params, **flags)
        hessian = approx_hess3(point, self._within_mask(self.loglike, point, **flags))
        self.update(point, **flags)
        return np.asarray(hessian / self.nobs)

    def transform_jacobian(self, unconstrained: Any, approx_centered: bool = False) -> Floats:
        """Return the Jacobian of `transform_params`."""
        self._require_room(self.k_params, "The Jacobian")
        point = self._vector(unconstrained, self.param_names)
        return np.asarray(super().transform_jacobian(point, approx_centered))

    def _point(self, params: Any, transformed: bool, includes_fixed: bool) -> Floats:
        self._fit_at(params, transformed, includes_fixed)
        return self._vector(params, self._given_names(includes_fixed))

    def _within_mask(
        self, likelihood: Callable[..., Any], centre: Floats, **flags: bool
    ) -> Callable[..., Any]:
        """Return a likelihood that ignores steps in masked loadings, whose derivatives are 0.

        So it does in own lags that are zero, since a step would take more first values as given.
        """
        layout, is_lag = self._setup.layout, np.zeros(self.k_params, dtype=bool)
        is_lag[layout.slices.get("lag_coefficients", slice(0))] = True
        given = np.isin(self.param_names, self._given_names(flags["includes_fixed"]))
        masked = layout.masked[given] | (is_lag[given] & (centre == 0))
        return lambda point: likelihood(np.where(masked, 0, point), **flags)

    def _require_room(self, n_rows: int, what: str) -> None:
        require_memory(
            4 * 8 * n_rows * self.k_params,
            f"{what}, for {self.k_params:,} parameters,",
            "Use fewer series; results.bse does not need it.",
        )

    information = refusal("information", "use hessian or opg_information_matrix.")
    observed_information_matrix = refusal(
        "observed_information_matrix",
        "statsmodels' formula does not allow for gaps. Use -model.hessian(params).",
    )
