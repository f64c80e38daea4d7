"""Series of several frequencies: the support on simulated panels, and a real disaggregation."""

import warnings

import numpy as np
import pandas as pd
from scipy import linalg, signal
from statsmodels.tools.sm_exceptions import EstimationWarning, SpecificationWarning

from sparsedfm import SparseDFM, read_panel
from tests.studies.simulated import score_loadings
from tests.tables import print_table

WEEKS, K_FACTORS, PANELS = 780, 3, 40
COUNTS = {"W": 30, "M": 16, "Q": 4}


def simulated_panel(seed):
    """Return the weekly series, the lower-frequency frames, their aggregations and the loadings."""
    rng, p = np.random.default_rng(seed), sum(COUNTS.values())
    weeks = pd.date_range("2005", periods=WEEKS, freq="W-SAT")
    factors = signal.lfilter([0.6], [1, -0.8], rng.standard_normal((WEEKS, K_FACTORS)), axis=0)
    support = rng.random((p, K_FACTORS)) < 0.15
    support[np.arange(p), rng.integers(K_FACTORS, size=p)] = True
    loadings = support * rng.uniform(0.6, 1.2, support.shape) * rng.choice([-1, 1], support.shape)
    rows, kinds, frames = iter(loadings), {}, []
    for freq, count in COUNTS.items():
        columns = {}
        for i in range(count):
            name, summed = f"{freq}{i}", pd.DataFrame(factors, weeks)
            if freq != "W":
                kind = kinds[name] = ("growth", "sum", "mean", "last")[i % 4]
                periods = weeks.to_period(freq)
                if kind == "growth":
                    summed = summed.cumsum().groupby(periods).mean().diff().iloc[1:-1]
                else:
                    summed = summed.groupby(periods).agg(kind).iloc[1:-1]
            noise = summed.std().mean() * rng.standard_normal(len(summed))
            columns[name] = (summed @ next(rows) + noise).mask(rng.random(len(summed)) < 0.05)
        frames.append(pd.DataFrame(columns))
    return frames[0], frames[1:], kinds, loadings


def support_f1(seed):
    weekly, lower, kinds, loadings = simulated_panel(seed)
    results = SparseDFM(weekly, K_FACTORS, endog_mixed=lower, aggregation=kinds).fit(disp=False)
    return score_loadings(loadings, results.loadings.to_numpy())["f1"]


def chow_lin(annual, indicators, points=200):
    """Regress sums on a constant and indicators, with AR(1) errors."""
    design = np.column_stack([np.ones(len(indicators)), indicators])
    summing, fits = np.kron(np.eye(len(annual)), np.ones(len(design) // len(annual))), []
    for rho in np.linspace(0, 0.999, points):
        cross = linalg.toeplitz(rho ** np.arange(len(design))) @ summing.T
        precision, summed = np.linalg.inv(summing @ cross), summing @ design
        beta = np.linalg.solve(summed.T @ precision @ summed, summed.T @ precision @ annual)
        errors = annual - summed @ beta
        deviance = len(annual) * np.log(errors @ precision @ errors)
        path = design @ beta + cross @ precision @ errors
        fits.append((deviance - np.linalg.slogdet(precision)[1], path))
    return min(fits, key=lambda fit: fit[0])[1]


def ours(sums, indicators):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpecificationWarning)  # that these are trending levels
        warnings.simplefilter("ignore", EstimationWarning)
        model = SparseDFM(indicators, 1, endog_mixed=sums, aggregation="sum")
        return model.fit(disp=False).disaggregate(sums.name)


def ratios_to_chow_lin(levels, rng):
    """Sum random series by quarter or year, and bring them back with one or three related ones."""
    related = levels.diff(12).corr().abs()
    for case in range(40):
        truth = levels[name := rng.choice(levels.columns)]
        candidates = related[name].drop(name).nlargest(6).index
        indicators = levels[rng.choice(candidates, 1 + case % 2 * 2, replace=False)]
        sums = truth.groupby(truth.index.asfreq("QY"[case // 2 % 2])).sum()
        theirs = chow_lin(sums.to_numpy(), indicators / indicators.std(), points=40)
        yield np.linalg.norm(ours(sums, indicators) - truth) / np.linalg.norm(theirs - truth)


def swiss_paths(data_dir):
    """Return each method's quarterly sales, from their annual sums, and the true ones."""
    frame = pd.read_csv(data_dir / "mixed" / "swisspharma_aqm.csv", index_col=0, parse_dates=True)
    quarters = frame.resample("QE").last().to_period("Q").loc["1975Q1":"2010Q4"]
    annual, trade = frame["sales.a"].dropna().to_period("Y"), quarters[["exports.q", "imports.q"]]

    paths = {
        "An even split": annual.to_numpy().repeat(4) / 4,
        "Chow–Lin on exports": chow_lin(annual.to_numpy(), trade["exports.q"]),
        "Chow–Lin on exports and imports": chow_lin(annual.to_numpy(), trade),
        "`disaggregate` with exports": ours(annual, trade["exports.q"]),
        "`disaggregate` with exports and imports": ours(annual, trade),
    }
    return pd.DataFrame(paths, quarters.index), quarters["sales.q"]


def print_recovery():
    scores = pd.Series([support_f1(seed) for seed in range(PANELS)])
    print(f"F1 of the support: median {scores.median():.2f}, least {scores.min():.2f}\n")


def print_disaggregation(data_dir):
    paths, truth = swiss_paths(data_dir)
    errors, growth = paths.sub(truth, axis=0), 100 * np.log(paths.div(truth, axis=0)).diff()
    rows = [[x, *(f"{(e[x] ** 2).mean() ** 0.5:.2f}" for e in (errors, growth))] for x in paths]
    print_table(["Method", "RMSE of sales", "RMSE of their growth, in percent"], rows)

    rows = []
    for name, file in {"Retail": "levels/retail.csv", "FRED-MD": "fred_md_2026/panel.csv"}.items():
        levels = read_panel(data_dir / file).loc["2000":"2017"].dropna(axis=1)
        levels.index = pd.PeriodIndex(levels.index, freq="M")
        ratios = list(ratios_to_chow_lin(levels, np.random.default_rng(7)))
        rows.append([name, *(f"{ratio:.2f}" for ratio in np.quantile(ratios, [0, 0.5, 1]))])
    print_table(["RMSE over Chow–Lin's", "Best", "Median", "Worst"], rows)
