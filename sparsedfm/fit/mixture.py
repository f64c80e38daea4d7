"""A weighted mixture of fits: its means, its draws, and its predictions with their quantiles."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from scipy import special
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm._support.arrays import Floats
from sparsedfm._support.checks import (
    check_choice,
    check_integer,
    check_significance,
    recording_own_warnings,
    warn_caller,
)
from sparsedfm.fit import simulation
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.prediction import Prediction
from sparsedfm.fit.sample.labels import Table, require_rows_fit

Item = TypeVar("Item")
Returned = TypeVar("Returned")
_MOST_STEPS = 100  # enough for bisection alone
# Newton's error after a step is about the square of the step, which is in the members' scales.
_LAST_STEP = 1e-6
_LEAST_SCALE = 1e-100


def average(weights: Floats, values: Sequence[Floats] | Floats) -> Floats:
    """Return a weighted mean over the first axis, which is exact where the values agree."""
    first = values[0]
    return first + sum(w * (v - first) for w, v in zip(weights[1:], values[1:], strict=True))


def for_each(call: Callable[[Item], Returned], members: Sequence[Item]) -> list[Returned]:
    """Do the same with every member, and give each warning about the arguments only once."""
    if len(members) == 1:
        return [call(members[0])]
    with recording_own_warnings() as messages:
        found = [call(member) for member in members]
    for message in dict.fromkeys(messages):
        warn_caller(message, ValueWarning)
    return found


def mixed(parts: Sequence[Prediction], weights: Floats) -> Prediction:
    """Return the mixture of some predictions, or the only one."""
    return parts[0] if len(parts) == 1 else MixturePrediction(parts, weights)


def simulate(
    fits: Sequence[Fit], weights: Floats, repetitions: int | None, **arguments: Any
) -> Table:
    """Return paths that each follow one fit. The arguments are those of `simulation.simulate`."""
    if any(arguments[name][0] is not None for name in ("state_shocks", "initial_state")):
        raise ValueError(
            "state_shocks and initial_state describe factors, and each member has its own. "
            "Leave them out, or use results.best.simulate(...)."
        )
    count = 1 if repetitions is None else check_integer("repetitions", repetitions, 1)
    n = check_integer("nsimulations", arguments["nsimulations"], 1)
    panel = fits[0].sample.panel
    require_rows_fit(n, count * len(panel.names), f"A simulation of {count:,} paths")
    series = np.empty((n, len(panel.names), count))
    chosen = arguments["generator"].choice(len(fits), count, p=weights)

    def draw(member: int) -> None:
        own = np.flatnonzero(chosen == member)
        paths = simulation.simulate(fits[member], repetitions=len(own), **arguments)
        series[..., own] = np.asarray(paths).reshape(n, -1, len(own))

    for_each(draw, np.unique(chosen).tolist())
    return simulation.label_paths(panel, series, arguments["start"], repetitions)


class MixturePrediction(Prediction):
    """The predictions of several models, each of which is right with its weight's probability.

    The variance is that of the mixture, and the intervals lie between its quantiles, so they need
    not be centred on the mean.
    """

    def __init__(self, parts: Sequence[Prediction], weights: Floats) -> None:
        first = parts[0]
        self._parts, self._weights = parts, weights
        self._dfs = [part.dist_args[0] if part.dist_args else np.inf for part in parts]
        mean = average(weights, [part._mean for part in parts])
        squares = [part._true_variance() + (part._mean - mean) ** 2 for part in parts]
        moments = mean, average(weights, squares)
        super().__init__(
            first._panel, moments, first.row_labels, first.information_set, first.signal_only
        )

    def combine(self, weights: Any) -> Prediction:
        """Return the mixture of the members' forecasts of weighted totals."""
        return MixturePrediction([part.combine(weights) for part in self._parts], self._weights)

    def _cov(self, row: int) -> Floats:
        total: Any = 0.0
        for weight, part in zip(self._weights, self._parts, strict=True):
            shift = part._mean[row] - self._mean[row]
            total += weight * (part._cov(row) + np.outer(shift, shift))
        return np.asarray(total)

    def _components(self, cells: Any) -> tuple[Floats, Floats]:
        """Return the members' centres and scales, by member and cell."""
        variances = np.array([part._variance[cells] for part in self._parts])
        centres = np.array([part._mean[cells] for part in self._parts])
        return centres, np.sqrt(variances.clip(min=0)).clip(min=_LEAST_SCALE)

    def _bounds(self, alpha: float) -> Floats:
        check_significance(alpha)
        uncertain = self._variance > 0
        centres, scales = self._components(uncertain)
        # An upper quantile is a lower one of the mirror image, where small tails are accurate.
        both = np.hstack([centres, -centres]), np.hstack([scales, scales])
        lower, upper = self._mean.copy(), self._mean.copy()
        below, mirrored = np.split(self._quantiles(alpha / 2, *both), 2)
        lower[uncertain], upper[uncertain] = below, -mirrored
        return np.hstack([lower, upper])

    def _quantiles(self, level: float, centres: Floats, scales: Floats) -> Floats:
        """Solve by Newton's method, within a bracket that starts at the members' own quantiles."""
        own = centres + scales * special.stdtrit(self._dfs, level)[:, None]
        low, high, found = own.min(axis=0), own.max(axis=0), average(self._weights, own)
        cells = np.flatnonzero(low < high)
        for _ in range(_MOST_STEPS):
            if not cells.size:
                break
            x, scale = found[cells], scales[:, cells]
            z = (x - centres[:, cells]) / scale
            excess = self._weights @ _cdf(self._dfs, z) - level
            low[cells[excess <= 0]], high[cells[excess >= 0]] = x[excess <= 0], x[excess >= 0]
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                step = excess / (self._weights @ (_density(self._dfs, z) / scale))
            is_last = np.abs(step) <= _LAST_STEP * scale.min(axis=0)
            inside = is_last | ((low[cells] < x - step) & (x - step < high[cells]))
            found[cells] = np.where(inside, x - step, (low[cells] + high[cells]) / 2)
            cells = cells[~is_last & (found[cells] != x)]
        return found

    def t_test(self, value: Any = 0, alternative: str = "two-sided") -> tuple[Table, Table]:
        """Return z statistics for `value`, and p-values that agree with `conf_int`."""
        check_choice("alternative", alternative, ("two-sided", "larger", "smaller"))
        centres, scales = self._components(...)
        z = (np.asarray(value) - centres) / scales
        below, above = (np.tensordot(self._weights, _cdf(self._dfs, side), 1) for side in (z, -z))
        pvalues = {"two-sided": 2 * np.minimum(below, above), "larger": below, "smaller": above}
        return super().t_test(value)[0], self._label(pvalues[alternative])


def _cdf(dfs: Sequence[float], z: Floats) -> Floats:
    rows = zip(dfs, z, strict=True)
    return np.array([special.ndtr(x) if df == np.inf else special.stdtr(df, x) for df, x in rows])


def _density(dfs: Sequence[float], z: Floats) -> Floats:
    # scipy.stats would spend longer on checking the arguments than on the whole search.
    return np.array(
        [
            np.exp(-x * x / 2) / np.sqrt(2 * np.pi)
            if df == np.inf
            else (1 + x * x / df) ** (-(df + 1) / 2) / (np.sqrt(df) * special.beta(0.5, df / 2))
            for df, x in zip(dfs, z, strict=True)
        ]
    )
