"""Forecasts of hourly and ten-minute energy data, from one fit."""

import numpy as np
import pandas as pd


def _errors(fitted, panel, lengths, steps):
    """Return the errors by origin, horizon and series, after the first `lengths` rows."""
    actual = panel.to_numpy()
    return np.array([fitted.path(panel[:n], steps)[1:] - actual[n : n + steps] for n in lengths])


def transformers(contestant, folder):
    """Use the usual split of ETTh1: twelve months to fit, four unused and four to test."""
    panel, month = pd.read_csv(folder / "ETTh1.csv.gz", index_col=0, parse_dates=True), 30 * 24
    train = panel[: 12 * month]
    panel = (panel - train.mean()) / train.std(ddof=0)
    fitted = contestant(panel[: len(train)])
    errors = _errors(fitted, panel, range(16 * month, 20 * month - 96, 29), 96)
    return {"MSE": np.mean(errors**2), "MAE": np.abs(errors).mean()}


def meters(contestant, folder):
    train, test = (pd.read_csv(folder / "smart_meters" / f"{x}.csv") for x in ("train", "test"))
    panel = pd.concat([train, test], ignore_index=True)
    fitted = contestant(train, seasonal_periods=[144, 1008])
    scores = {}
    for label, steps in (("One hour ahead", 6), ("Six hours ahead", 36)):
        lengths = range(len(train) + 1, len(panel) - steps + 1, 3)
        scores[label] = np.nanmean(np.abs(_errors(fitted, panel, lengths, steps)[:, -1]))
    return scores
