"""The loadings, the factors, and how much of each series they explain."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.tools import Bunch

from sparsedfm._support.arrays import Floats, chunks
from sparsedfm._support.checks import check_choice
from sparsedfm._support.memory import require_memory
from sparsedfm._support.refusals import strict_keywords
from sparsedfm.components.observations import Observations
from sparsedfm.statespace.fit.prediction import count_steps
from sparsedfm.statespace.results.core import ResultsCore
from sparsedfm.statespace.sample import labels
from sparsedfm.statespace.sample.labels import Table
from sparsedfm.statespace.stock import compat


class ResultsFactors(ResultsCore):
    """Output about the factors, which is labelled even when the data were an array."""

    @property
    def loadings(self) -> pd.DataFrame:
        """The loadings of the standardised series, by series and factor, with exact zeros."""
        return pd.DataFrame(
            self._fit.parameters.loadings, self._panel.columns, self.model.factor_names, copy=True
        )

    @property
    def regression_coefficients(self) -> pd.DataFrame:
        """The coefficients of the standardised series, by series and regressor, if any."""
        names = self._fit.sample.regressors.names
        return pd.DataFrame(
            self._fit.parameters.coefficients, self._panel.columns, names, dtype=float, copy=True
        )

    @property
    def lag_coefficients(self) -> pd.DataFrame:
        """Each series' coefficients on its own lags, by series and lag, if there are any."""
        lags = pd.Index(self._fit.specification.lags, dtype=int, name="lag")
        return pd.DataFrame(
            self._fit.parameters.lag_coefficients, self._panel.columns, lags, dtype=float, copy=True
        )

    @property
    def observation_weights(self) -> Table:
        """How much each cell counts in a robust fit, by period and series: near 1 for an ordinary
        cell, near 0 for an outlier, and NaN for one that is missing or taken as given."""
        return self._by_series(self._fit.robust_weights[0].copy())

    @cached_property
    def factors(self) -> Bunch:
        """The factors: `smoothed`, `filtered`, `smoothed_cov` and `filtered_cov`."""
        names = self.model.factor_names
        return Bunch(**self._moments("smoothed", names), **self._moments("filtered", names))

    @property
    def common_component(self) -> Table:
        """Each series' mean plus the parts of any regressors and of the smoothed factors.

        Both parts pass through any own lags.
        """
        return self._by_series(self._fit.common_component())

    @strict_keywords
    def forecast_factors(self, steps: Any = 1) -> pd.DataFrame:
        """Forecast the factors.

        Parameters
        ----------
        steps : int, str or date, default 1
            The number of periods, or the last date.

        Returns
        -------
        DataFrame
            By period and factor.
        """
        count, names = count_steps(self._panel, steps), self.model.factor_names
        means = self._fit.future_states(count)[0][:, : len(names)]
        index = labels.row_labels(self._panel, self.nobs, self.nobs + count)
        return pd.DataFrame(means, index=index, columns=names)

    @strict_keywords
    def get_coefficients_of_determination(
        self, method: str = "individual", which: str | None = None
    ) -> pd.DataFrame | pd.Series:
        """Return the R² of regressions of each series on a constant and the estimated factors.

        Factors on which a series has a zero loading take part too. A series of a lower
        frequency is regressed on the factors, aggregated as it is. The part of any regressors
        and own lags is taken out first.

        Parameters
        ----------
        method : {"individual", "joint", "cumulative"}
            Regress on each factor alone, on all of them, or on the first one, two, and so on.
        which : {"smoothed", "filtered"}, optional
            The estimate of the factors; smoothed by default.

        Returns
        -------
        DataFrame or Series
            By series and factor, or by series if "joint". NaN for a series that does not vary.
        """
        check_choice("method", method, ("individual", "joint", "cumulative"))
        given: Any = check_choice("which", which, ("smoothed", "filtered", None)) or "smoothed"
        names, columns = self.model.factor_names, self._panel.columns
        groups = [slice(k if method == "individual" else 0, k + 1) for k in range(len(names))]
        groups = groups[-1:] if method == "joint" else groups
        data = self._fit.shown_innovations
        fit = np.empty((len(columns), len(groups)))
        by_group = self._fit.posterior.aggregates(given)
        for group, summed in zip(self._fit.setup.structure.groups, by_group, strict=True):
            fit[group.columns] = _r_squared(
                data.select(group.columns), summed[-self.nobs :], groups
            )
        if method == "joint":
            return pd.Series(fit[:, 0], columns)
        return pd.DataFrame(fit, columns, names)

    @strict_keywords
    def get_smoothed_decomposition(
        self, decomposition_of: str = "smoothed_state", state_index: Any = None
    ) -> Any:
        """Split smoothed states or signals into each observation's part, as statsmodels does.

        The output is square in the number of periods, and is refused if it would not fit. The
        states are those of ``model.ssm``, with any errors among them. A model with `lags` has none.
        """
        check_choice("decomposition_of", decomposition_of, ("smoothed_state", "smoothed_signal"))
        errors = self._fit.stock.own_states(self.model.factor_names)
        states = self.model.state_names + errors
        p, m = self.model.k_endog, len(states)
        targets = m if decomposition_of == "smoothed_state" else m + p
        require_memory(
            6 * 8 * self.nobs**2 * (p + m) * targets,
            f"The decomposition of {self.nobs:,} periods of {p:,} series",
            "Apply the results to fewer periods first.",
        )
        return compat.smoothed_decomposition(self, states, decomposition_of, state_index)


def _r_squared(observations: Observations, factors: Floats, groups: list[slice]) -> Floats:
    """Return the R² of each series on each group of factors, over its observed periods."""
    (n, r), p, counts = factors.shape, observations.k_series, np.maximum(observations.counts, 1)
    mean = observations.values.sum(axis=0) / counts
    pairs = (factors[:, :, None] * factors[:, None, :]).reshape(n, r * r)
    (factor_sums, cross), products = np.zeros((2, p, r)), np.zeros((p, r * r))
    for rows in chunks(n, p):
        observed = observations.observed[rows].astype(float)
        factor_sums += observed.T @ factors[rows]
        products += observed.T @ pairs[rows]
        cross += ((observations.values[rows] - mean) * observed).T @ factors[rows]
    gram = products.reshape(-1, r, r) - np.einsum(
        "ij,ik,i->ijk", factor_sums, factor_sums, 1 / counts
    )
    total = observations.variances * (counts - 1)
    total[total <= 1e-24 * observations.squares] = np.nan
    explained = []
    for group in groups:
        inverse = np.linalg.pinv(gram[:, group, group], 1e-12, hermitian=True)
        explained.append(np.einsum("ij,ijk,ik->i", cross[:, group], inverse, cross[:, group]))
    return np.column_stack(explained) / total[:, None]
