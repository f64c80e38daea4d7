"""The bootstrap of a whole fit: how often loadings are selected, and their intervals."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import EstimationWarning

from sparsedfm._support.arrays import Floats
from sparsedfm._support.checks import check_integer, check_significance, warn_caller
from sparsedfm._support.memory import require_memory
from sparsedfm._support.preview import Previewed, counted
from sparsedfm.evaluation.bootstrap_replicate import Replicator
from sparsedfm.evaluation.parallel import Outcome, run_tasks
from sparsedfm.fit.fit import Fit

_SEED_BYTES = 500


class BootstrapResults(Previewed):
    """The loadings of many refits, with their factors matched to the fit's.

    Attributes
    ----------
    loadings : DataFrame
        The successful replicates' loadings, by (replicate, series) and factor.
    selection_frequency : DataFrame
        The share of those in which each loading is not zero, by series and factor.
    failures : Series
        Why each of the other replicates failed, by its number.
    reps : int
        The number of replicates, failed ones included.
    """

    def __init__(self, fitted: pd.DataFrame, source: Floats, outcomes: list[Outcome]) -> None:
        kept = {i: one.value for i, one in enumerate(outcomes) if one.error is None}
        errors = {i: one.error for i, one in enumerate(outcomes) if one.error is not None}
        self._fitted = fitted
        self._source = source
        self._draws, self._truths = np.stack(list(kept.values()), axis=1)
        self.reps = len(outcomes)
        self.failures = pd.Series(errors, dtype=object, name="error").rename_axis("replicate")
        self.loadings = pd.concat(
            {i: self._table(pair[0]) for i, pair in kept.items()}, names=["replicate"]
        )
        self.selection_frequency = self._table((self._draws != 0).mean(axis=0))

    def _table(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, self._fitted.index, self._fitted.columns)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return an interval of level ``1 - alpha`` for each loading.

        The rows are the series and the columns are ("lower" or "upper", factor), so that
        ``conf_int()["lower"]`` is laid out like the fit's loadings. An interval is meant to
        cover the loading whether the population's or the sample's standard deviations scale it.
        After a robust fit, it takes the scales of the series and the factors as given.
        """
        check_significance(alpha)
        if len(self._draws) < (needed := int(np.ceil(2 / alpha)) - 1):
            warn_caller(
                f"With {len(self._draws)} replicates, the intervals for alpha={alpha} are too "
                f"narrow. Use reps={needed} or more.",
                EstimationWarning,
            )
        levels = [alpha / 2, 1 - alpha / 2]
        fitted = self._fitted.to_numpy()
        percentiles = np.quantile(self._draws, levels, axis=0, method="weibull")
        # Replicates carry the estimator's bias twice: their own, and that of their source.
        population = percentiles + fitted + self._source - 2 * self._draws.mean(axis=0)
        sample = fitted + np.quantile(self._truths - self._draws, levels, axis=0, method="weibull")
        both = np.concatenate([population, sample])
        # Near zero, the gap between source and replicates is selection, which must stay in.
        clear = (fitted != 0) & (percentiles[0] * percentiles[1] > 0)
        lower, upper = np.where(clear, [both.min(axis=0), both.max(axis=0)], percentiles)
        bounds = {"lower": self._table(lower), "upper": self._table(upper)}
        return pd.concat(bounds, axis=1)

    def _headline(self) -> str:
        return (
            f"BootstrapResults: {counted(self.reps, 'replicate')}, {len(self.failures):,} failed; "
            "see .selection_frequency and .conf_int()"
        )

    def _preview(self) -> tuple[str, pd.DataFrame]:
        return "Share of replicates in which a loading is not zero", self.selection_frequency


def bootstrap(
    fit: Fit, reps: int, block_length: int | None, rng: Any, n_jobs: int | None, disp: bool | str
) -> BootstrapResults:
    """Repeat the fit on `reps` panels, from its dense model or its rows."""
    reps = check_integer("reps", reps, 1)
    size = reps * (_SEED_BYTES + 8 * len(fit.params))  # each keeps its seed and its estimates
    require_memory(size, f"A bootstrap with reps={reps:,}", "Use fewer replicates.")
    seeds = np.random.SeedSequence(np.random.default_rng(rng).integers(2**63, size=2)).spawn(reps)
    replicator = Replicator(fit, block_length)
    outcomes = run_tasks(replicator, seeds, n_jobs=n_jobs, disp=disp, description="Bootstrap")
    errors = Counter(one.error for one in outcomes if one.error is not None)
    if errors:
        commonest = errors.most_common(1)[0][0]
        if errors.total() == reps:
            raise RuntimeError(f"All {reps} replicates failed, most often with {commonest}")
        warn_caller(
            f"{errors.total()} of {reps} replicates failed and are left out; see .failures. The "
            f"commonest cause was {commonest}",
            EstimationWarning,
        )
    for message, count in Counter(text for one in outcomes for text in one.warnings).items():
        warn_caller(f"In {count} of {reps} replicates: {message}", EstimationWarning)
    source = replicator.matched(replicator.source.loadings)
    names = fit.specification.factor_names
    fitted = pd.DataFrame(fit.parameters.loadings, fit.sample.panel.columns, names, copy=True)
    return BootstrapResults(fitted, source, outcomes)
