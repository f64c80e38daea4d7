"""Print the tables of docs/backtesting.md: python -m tests.studies.backtests."""

import os
import warnings
from pathlib import Path

from sparsedfm import SparseDFM, backtest
from tests.panels import standard_panels
from tests.tables import print_table

PAPER = {"penalty": "lasso", "relax": False, "criterion": "residual_bic"}
EXPORT_TARGETS, EXPORT_MONTHS, FRED_MONTHS = 9, 48, 120


def edge_delays(data):
    """Count the empty rows at the end of each series."""
    return data.notna().to_numpy()[::-1].argmax(axis=0)


def exports_design(data, k_factors):
    """Return the arguments that make each of the targets' last months an origin."""
    delays = edge_delays(data)
    model = SparseDFM(data.iloc[: len(data) - delays[:EXPORT_TARGETS].max()], k_factors)
    start = model.nobs - EXPORT_MONTHS
    return {"model": model, "start": start, "horizons": [0, 1], "delays": delays}


def fred_design(data, k_factors):
    return {
        "model": SparseDFM(data, k_factors),
        "start": len(data) - FRED_MONTHS - 1,
        "horizons": [1, 3],
        "delays": edge_delays(data),
        "refit_every": 12,
    }


def print_scores(design, series=None):
    default = backtest(**design, benchmarks=["dense", "ar1"], disp=False)
    paper = backtest(**design, benchmarks=["ar1"], fit_kwargs=PAPER, disp=False)
    model = design["model"]
    persistent = model.clone(model.data.orig_endog, idiosyncratic_ar1=True)
    with_errors = backtest(**design | {"model": persistent}, benchmarks=["ar1"], disp=False)
    contenders = [
        ("Sparse default", default, "model"),
        ("Paper's lasso", paper, "model"),
        ("Dense", default, "dense"),
        ("Sparse, AR(1) errors", with_errors, "model"),
        ("AR(1)", default, "ar1"),
    ]
    rows = []
    for horizon in design["horizons"]:
        for title, results, name in contenders:
            row = results.summary(series=series).loc[horizon, name]
            ratios = [f"{row.relative_mae:.3f}", f"{row.relative_rmse:.3f}"]
            pvalue = "< 0.001" if row.dm_pvalue < 0.001 else f"{row.dm_pvalue:.3f}"
            tests = [f"{row.series_won:.0f} of {row.series:.0f}", pvalue]
            tests = ["", ""] if name == "ar1" else tests
            rows.append([horizon, title, *ratios, *tests, f"{row.coverage:.1%}"])
    print_table(["Horizon", "Model", "MAE", "RMSE", "Series won", "DM p", "95% coverage"], rows)
    for title, results, name in contenders[:-1]:
        refits = results.refits.loc[name]
        print(
            f"{title}: median of {refits.nonzero.median():.0f} loadings, "
            f"{refits.error.count()} of {len(refits)} refits failed"
        )
    print(flush=True)


def main():
    if not (folder := os.environ.get("SPARSEDFM_DATA")):
        raise SystemExit("Set SPARSEDFM_DATA to the folder of the real panels.")
    panels = standard_panels(Path(folder))
    with warnings.catch_warnings(action="ignore"):
        print_scores(
            exports_design(*panels["exports"]), panels["exports"][0].columns[:EXPORT_TARGETS]
        )
        print_scores(fred_design(*panels["fred"]))


if __name__ == "__main__":
    main()
