"""Ordinary use of the library, which must run, and pass mypy with and without pandas-stubs."""

from pathlib import Path

import pandas as pd

import sparsedfm
from sparsedfm import AutoDFM, SparseDFM, backtest, load_model, save_model, simulate_panel


def report(folder: Path) -> list[float]:
    panel = simulate_panel(60, 8, 1, k_quarterly=1, rng=0)
    df: pd.DataFrame = panel.data
    res = SparseDFM(df[:-2], 1).fit(disp=0)
    auto = AutoDFM(df[:-2], target="y1").fit()
    news = res.news(df, impacted_variable="y1")
    scores = backtest(SparseDFM(df, 1), 56, [1, 2]).summary()
    save_model(res, folder / "model.json")
    df.to_csv(folder / "panel.csv")
    frames: list[pd.DataFrame] = [
        res.forecast(3),
        res.append(df[-2:]).predict(),
        res.simulate(3, rng=0),
        res.impulse_responses(2),
        res.forecast_factors(2),
        res.variance_shares(),
        res.coefficients_of_determination,
        res.factors.smoothed,
        res.bootstrap(2, rng=0).selection_frequency,
        auto.apply(df).nowcast(),
        news.details_by_impact,
        load_model(folder / "model.json", df).nowcast(),
        sparsedfm.read_panel(folder / "panel.csv"),
        sparsedfm.transform(df, "diff"),
        sparsedfm.remove_outliers(df),
        sparsedfm.ragged_edge(df, {"y1": 1}),
    ]
    return [
        *(len(frame.columns) for frame in frames),
        res.nowcast().iloc[-1].sum(),
        res.forecast(3)["y1"].mean(),
        res.params["loading.f1->y1"],
        res.bse.iloc[0],
        res.conf_int().iloc[0, 0],
        res.llf + res.aic,
        res.loadings["f1"].abs().max(),
        res.resid["y1"].std(),
        res.get_forecast(2).conf_int().loc["2004-11", "lower y1"],
        res.get_nowcast().summary_frame("y1")["mean"].iloc[-1],
        res.get_coefficients_of_determination().loc["y1", "f1"],
        res.get_coefficients_of_determination("joint")["y1"],
        len(res.summary().as_text()) + len(res.model.summary().as_text()),
        auto.get_forecast(2).se_mean.iloc[0, 0],
        auto.best.loadings["f1"].max(),
        auto.news(df).total_impacts["y1"].sum(),
        len(news.summary().as_text()),
        scores["mae"].min(),
        sparsedfm.select_k_factors(df).k_factors,
        SparseDFM(df.to_numpy(), 1).fit().forecast(2)[:, 0].sum(),
    ]
