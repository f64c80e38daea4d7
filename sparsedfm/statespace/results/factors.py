"""The loadings, the factors, and how much of each series they explain."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from statsmodels.tools.tools import Bunch

from sparsedfm._support.arrays import Floats, chunks
from sparsedfm._support.checks import check_choice, check_integer, list_names
from sparsedfm._support.memory import require_memory
from sparsedfm.fit import naming
from sparsedfm.fit.drift import drifting_levels
from sparsedfm.fit.sample import labels
from sparsedfm.fit.sample.forecast_inputs import count_steps
from sparsedfm.fit.sample.labels import Table
from sparsedfm.inference import shares
from sparsedfm.model.dynamics import stationary_cov
from sparsedfm.model.observations import Observations
from sparsedfm.statespace.base import compat
from sparsedfm.statespace.base.representation import Representation
from sparsedfm.statespace.results.core import ResultsCore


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
    def trends(self) -> pd.DataFrame:
        """The drifting levels of the series that have a `trend`, as known in each period.

        They leave out regressors and seasons. The trend of a series that `transform` differences
        is that of its changes, and any other is in the data's units.
        """
        panel = self._panel
        series, levels = drifting_levels(self._fit)
        return pd.DataFrame(levels, panel.row_labels, panel.columns[series])

    @property
    def volatility(self) -> pd.DataFrame:
        """The common volatility in each period, given all the data, with 95% limits.

        It multiplies every standard deviation, and is 1 in a typical period. Without
        ``volatility=True`` it is always 1.
        """
        found = self._fit.volatility_band(0.05)
        return pd.DataFrame(found, self._panel.row_labels, ["volatility", "lower", "upper"])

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

        Both parts pass through any own lags. With a trend, differences or an evolving season, the
        factors' part is added to what those and the lags predict from the series' past.
        """
        return self._by_series(self._fit.common_component())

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

    def get_coefficients_of_determination(
        self, method: str = "individual", which: str | None = None
    ) -> Any:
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

    @property
    def coefficients_of_determination(self) -> pd.DataFrame:
        """The R² of each series on each smoothed factor alone, by series and factor."""
        return self.get_coefficients_of_determination()

    def variance_shares(self) -> pd.DataFrame:
        """Split the variance that the model gives each series among the factors and its own error.

        Correlated factors split their covariance terms equally, so a zero loading has no share,
        and a factor that offsets another can have a negative one. The variance is net of any
        regressors. Own lags carry on both the factors' parts and the error, and have no share.

        Returns
        -------
        DataFrame
            By series, with a column for each factor and then "own". Each row sums to 1.

        Raises
        ------
        ValueError
            If the factors' VAR or a series' own lags are not stable.
        """
        columns, parameters = self._share_columns(), self._fit.parameters
        remedy = "Difference the series, or use fevd(steps) for the shares at a finite horizon."
        state_cov = stationary_cov(parameters.transition, parameters.factor_cov)
        if state_cov is None:
            raise ValueError(
                f"The factors' VAR is not stable, so the series have no finite variance. {remedy}"
            )
        try:
            parts = shares.variance_parts(self._fit.setup.structure, parameters, state_cov)
        except shares.EndlessMemory as endless:
            raise ValueError(
                f"The own lags of '{self._panel.names[endless.args[0]]}' are at or near a unit "
                f"root, so its variance has no useful limit. {remedy}"
            ) from None
        return pd.DataFrame(parts / parts.sum(axis=1, keepdims=True), self._panel.columns, columns)

    def fevd(self, steps: int) -> pd.DataFrame:
        """Split the variance of each series' forecast errors among the shocks, by horizon.

        The factors' shocks are orthogonalised as in `impulse_responses`, by Cholesky's method in
        the factors' order. As in a VAR, all that came before the forecast is taken as known.

        Parameters
        ----------
        steps : int
            The longest horizon, in rows of `endog`. For a series of a lower frequency, a horizon
            counts the rows up to the end of the period that is forecast.

        Returns
        -------
        DataFrame
            By series and horizon from 1, with a column for each factor's shock and then "own".
            Each row sums to 1. ``.loc[name]`` gives one series, and
            ``.xs(steps, level="horizon")`` one horizon.
        """
        steps, columns = check_integer("steps", steps, 1), self._share_columns()
        series = self._panel.columns
        labels.require_rows_fit(steps, 2 * len(series) * len(columns), "A variance decomposition")
        with np.errstate(over="ignore", invalid="ignore"):
            parts = shares.forecast_error_parts(
                self._fit.setup.structure, self._fit.parameters, steps
            )
            totals = parts.sum(axis=2, keepdims=True)
        if not np.isfinite(totals).all():
            raise ValueError(
                f"The model is explosive, and its variances overflow within {steps:,} steps. Ask "
                "for fewer."
            )
        repeated = series.repeat(steps)
        levels = [repeated.get_level_values(level) for level in range(series.nlevels)]
        horizons = pd.Index(np.tile(np.arange(1, steps + 1), len(series)), name="horizon")
        values = (parts / totals).transpose(1, 0, 2).reshape(-1, len(columns))
        return pd.DataFrame(values, pd.MultiIndex.from_arrays([*levels, horizons]), columns)

    def _share_columns(self) -> list[str]:
        if naming.OWN in (names := self.model.factor_names):  # a mask may have named it so
            raise ValueError(
                f"A factor is named '{naming.OWN}', as is the column of the series' own errors. "
                f"Use rename_factors({{'{naming.OWN}': ...}}) first."
            )
        return [*names, naming.OWN]

    def rename_factors(self, names: Any) -> Self:
        """Return the same results with other names for the factors, and with no new fit.

        The names pass to the parameters, to `model` and to all that is made from them. In a later
        fit, each goes to the factor whose loadings are most like those that it has here.

        Parameters
        ----------
        names : list of str or dict
            A name for each factor, or the new names by the present ones, as ``{"f1": "prices"}``.
        """
        fit, old = self._fit, self._fit.setup
        names = naming.read_names(names, self.model.factor_names)
        specification = naming.renamed(old.specification, names, fit.parameters.loadings)
        setup = replace(old, specification=specification)
        repeated = naming.repeats([*setup.layout.names, *setup.state_names])
        if len(repeated) > len(naming.repeats(old.layout.names)):
            raise ValueError(
                f"With these names, {list_names(repeated)} would stand for several parameters or "
                "states. Use names without '.' and '->'."
            )
        fixed = naming.renamed_values(fit.provenance.fixed, old.layout.names, setup.layout.names)
        renamed = replace(fit, setup=setup, provenance=replace(fit.provenance, fixed=fixed))
        return self._with_fits([renamed])

    def get_smoothed_decomposition(
        self, decomposition_of: str = "smoothed_state", state_index: Any = None
    ) -> Any:
        """Split smoothed states or signals into each observation's part, as statsmodels does.

        The output is square in the number of periods, and is refused if it would not fit. The
        states are those of ``model.ssm``, with any errors among them. A model with `lags` has none.
        """
        check_choice("decomposition_of", decomposition_of, ("smoothed_state", "smoothed_signal"))
        errors = Representation(self._fit).own_states(self.model.factor_names)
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
