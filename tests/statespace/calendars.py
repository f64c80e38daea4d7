"""Models with `endog_mixed` on every kind of rows, and the joint Gaussian of their cells."""

from functools import cache
from itertools import product
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy import linalg

from sparsedfm import SparseDFM
from tests.model.test_low_frequency import KINDS, weights

# The rows, the lower frequencies, and whether there is endog_quarterly too.
CASES = {
    "daily": (pd.date_range(end="2020-06-20", periods=260, freq="D"), ["W-WED", "M"], False),
    "business": (pd.date_range(end="2020-06-20", periods=230, freq="B"), ["W-FRI", "M"], False),
    "weekly": (pd.date_range(end="2020-06-20", periods=160, freq="W-SAT"), ["M", "Q"], False),
    "weeks": (pd.period_range(end="2020-06-20", periods=160, freq="W-SAT"), ["M", "Q"], False),
    "monthly": (pd.period_range(end="2020-07", periods=150, freq="M"), ["Q-JAN", "Y-MAR"], True),
    "quarterly": (pd.period_range(end="2020Q2", periods=70, freq="Q"), ["Y"], False),
}
A, Q = np.array([[0.7, 0.2], [-0.1, 0.4]]), np.array([[1.0, 0.3], [0.3, 0.8]])


@cache
def case(name, ar1=False):
    """Return results at known parameters, with the mean and covariance of the nowcast's cells."""
    rows, lower, quarterly = CASES[name]
    rng, size, first = np.random.default_rng(0), len(rows), int(0.4 * len(rows))
    ends = rows.end_time.normalize() if isinstance(rows, pd.PeriodIndex) else rows
    sums = {f"x{i}": np.eye(size) for i in range(3)}
    if quarterly:
        five = sum(w * np.eye(size, k=-j) for j, w in enumerate([1, 2, 3, 2, 1]))
        sums["gdp"] = five * np.asarray(ends.month % 3 == 0)[:, None]
    k_memory = len(sums)
    sums |= {f"{kind}_{f}": weights(ends, f, kind) for f, kind in product(lower, KINDS)}
    names, p, matrices = list(sums), len(sums), np.array(list(sums.values()))
    due = matrices.any(axis=2).T
    last = np.flatnonzero(due[:, -1])[-2] + 2  # the sample ends within the longest period
    values = np.where(due & (rng.random(due.shape) > 0.15), rng.normal(3, 2, due.shape), np.nan)
    data = pd.DataFrame(values, rows, names)[first:last]

    def own(freq, columns):
        frame = data[columns].set_axis(ends[first:last].to_period(freq))
        return frame[due[first:last, names.index(columns[0])]]

    arguments = {"endog_mixed": [own(f, [f"{kind}_{f}" for kind in KINDS]) for f in lower]}
    if quarterly:
        arguments["endog_quarterly"] = own("Q", ["gdp"])
    aggregation = {x: x.split("_")[0] for x in names[k_memory:]}
    model = SparseDFM(
        data[names[:3]], 2, aggregation=aggregation, idiosyncratic_ar1=ar1, **arguments
    )
    loadings = rng.normal(size=(p, 2)) / np.sqrt((matrices**2).sum(axis=2).max(axis=1))[:, None]
    variances, rho = rng.uniform(0.3, 1, p), rng.uniform(-0.5, 0.8, p) * ar1
    rho[k_memory:] = 0
    params = [loadings.ravel(), A.ravel(), Q[np.tril_indices(2)], rho[: k_memory * ar1], variances]
    results = model.smooth(np.concatenate(params))

    index = results.nowcast().index
    start = rows.get_loc(index[0])
    shown = slice(start, min(start + len(index), size))
    stationary = linalg.solve_discrete_lyapunov(A, Q)
    lagged = [np.linalg.matrix_power(A, k) @ stationary for k in range(size)]
    factor_cov = np.block(
        [[lagged[t - s] if t >= s else lagged[s - t].T for s in range(size)] for t in range(size)]
    )
    design = np.einsum("its,ik->tisk", matrices[:, shown], loadings).reshape(-1, 2 * size)
    cov = design @ factor_cov @ design.T
    for i in range(p):
        errors = variances[i] * linalg.toeplitz(rho[i] ** np.arange(size)) / (1 - rho[i] ** 2)
        summing = (matrices[i] if i < k_memory else np.eye(size))[shown]
        cov[i::p, i::p] += summing @ errors @ summing.T
    data = data.reindex(rows[shown])
    scale = np.tile(data.std(), len(data))
    return SimpleNamespace(
        results=results,
        data=data,
        endog=data[names[:3]].iloc[: results.nobs],
        arguments=arguments,
        aggregation=aggregation,
        due=due[shown],
        mean=np.tile(data.mean(), len(data)),
        cov=cov * scale * scale[:, None],
        sums=dict(zip(names, matrices[:, shown], strict=True)),
        rows=rows,
        start=start,
        loadings=loadings * data.std().to_numpy()[:, None],
    )


def conditional(found, data):
    """Return the cells' means and variances given some data, and the weights of those data."""
    cells = data.to_numpy().ravel()
    seen = np.flatnonzero(~np.isnan(cells))
    gain = np.linalg.solve(found.cov[np.ix_(seen, seen)], found.cov[seen]).T
    mean = found.mean + gain @ (cells - found.mean)[seen]
    variance = found.cov.diagonal() - np.einsum("ij,ji->i", gain, found.cov[seen])
    return *(np.where(found.due, x.reshape(data.shape), np.nan) for x in (mean, variance)), gain
