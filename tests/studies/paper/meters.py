"""The paper's application: the electricity use of 42 buildings, every 10 minutes."""

import numpy as np
import pandas as pd

from sparsedfm import SparseDFM, backtest, select_k_factors
from tests.panels import read_meters
from tests.studies.backtests import PAPER
from tests.studies.real_data import fit_panel
from tests.studies.seasonal import SEASONS
from tests.tables import print_table

K_FACTORS, ROWS_AN_HOUR, ROWS_A_DAY = 4, 6, 144
HORIZONS = (6, 36)
ESTIMATORS = {"Default": {}, "Paper's lasso": PAPER}


def weekdays(train):
    """Flag the days outside the two adjacent days of the week when teaching buildings use least."""
    use = train["Teaching"].mean(axis=1).to_numpy().reshape(-1, ROWS_A_DAY).mean(axis=1)
    weekends = [(np.arange(len(use)) - saturday) % 7 < 2 for saturday in range(7)]
    return ~min(weekends, key=lambda days: use[days].mean())


def print_factor_count(train):
    selection = select_k_factors(train)
    ic2 = selection.table.IC2
    gap = ic2[K_FACTORS] - ic2[selection.k_factors]
    print(f"{selection.rule} chooses {selection.k_factors}; {K_FACTORS} are {gap:.4f} behind\n")


def print_kept_loadings(fits):
    rows = [[name, *np.count_nonzero(results.loadings, axis=0)] for name, results in fits.items()]
    print_table(["Non-zero loadings", *fits["Default"].loadings.columns], rows)


def print_loadings(results, building_types):
    rows = []
    for kind, block in results.loadings.groupby(building_types.to_numpy()):
        entries = [f"{column.mean():+.2f} ({(column != 0).sum()})" for _, column in block.items()]
        rows.append([kind, len(block), *entries])
    print_table(["Type", "Buildings", *results.loadings.columns], rows)


def print_profiles(results, working):
    print(
        f"{working.sum()} weekdays; weekends are days {(np.flatnonzero(~working) + 1).tolist()}\n"
    )
    days = results.factors.smoothed.to_numpy().reshape(len(working), ROWS_A_DAY, -1)[working]
    means, spreads, hours = days.mean(axis=0), days.std(axis=0, ddof=1), np.arange(0, 24, 3)
    rows = [
        [
            name,
            *(f"{m:+.1f}" for m in means[hours * ROWS_AN_HOUR, k]),
            f"{spreads[:, k].mean():.2f}",
        ]
        for k, name in enumerate(results.loadings.columns)
    ]
    print_table(["Factor", *(f"{hour:02}:00" for hour in hours), "Spread"], rows)


def print_forecasts(train, test):
    """Keep the parameters of the training days while the origin moves through the test day."""
    data = pd.concat([train, test], ignore_index=True)
    model = SparseDFM(data, K_FACTORS)
    design = {"start": len(train) - 1, "horizons": HORIZONS, "refit_every": len(test)}
    default = backtest(model, **design, benchmarks=["dense", "sparse_var", "ar1"], disp=False)
    paper = backtest(model, **design, benchmarks=None, fit_kwargs=PAPER, disp=False)
    with_seasons = model.clone(data, freq_seasonal=SEASONS)
    seasonal = backtest(with_seasons, **design, benchmarks=None, disp=False)
    contenders = {
        "Default": (default, "model"),
        "Paper's lasso": (paper, "model"),
        "Dense": (default, "dense"),
        "Default with harmonics": (seasonal, "model"),
    }

    def errors(results, name, horizon):
        return results.errors.xs((name, horizon)).abs().mean().to_numpy()

    rows = []
    for horizon in HORIZONS:
        var, ar1 = (errors(default, name, horizon) for name in ("sparse_var", "ar1"))
        for title, source in contenders.items():
            own = errors(*source, horizon)
            wins = np.bincount(np.argmin([own, var, ar1], axis=0), minlength=3)
            ratio = f"{own.mean() / var.mean():.3f}"
            rows.append([horizon, title, ratio, " / ".join(map(str, wins))])
    print_table(["Steps", "Model", "MAE ÷ sparse VAR's", "Buildings won"], rows)


def print_tables(data_dir):
    train, test = (read_meters(data_dir / f"smart_meters/{part}.csv") for part in ("train", "test"))
    print_factor_count(train)
    fits = {name: fit_panel(train, K_FACTORS, **options) for name, options in ESTIMATORS.items()}
    print_kept_loadings(fits)
    print_loadings(fits["Default"], train.columns)
    print_profiles(fits["Default"], weekdays(train))
    print_forecasts(train, test)
