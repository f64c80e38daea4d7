"""Suggested transformations against publishers' codes, growth rates and simulated series."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from sparsedfm import read_panel, transform
from sparsedfm.data.suggestions import suggest_transformations
from sparsedfm.data.transformation_codes import STEPS, read_codes
from tests.panels import _workbook
from tests.tables import print_table

NOBS = 120
DRAWS = 1000
NYFED_CODES = {"lin": "level", "chg": "diff", "pch": "pct_change", "pca": "pct_change"}


def autoregression(shocks, root):
    start = shocks[:1] / np.sqrt(1 - root**2)
    return lfilter([1], [1, -root], np.vstack([start, shocks[1:]]), axis=0)


DESIGNS = {
    "Random walk": lambda e: e.cumsum(axis=0),
    "Random walk and noise of twice its steps": lambda e: e.cumsum(axis=0) + 2 * np.roll(e, 1, 1),
    "AR(1), 0.9": lambda e: autoregression(e, 0.9),
    "AR(1), 0.5": lambda e: autoregression(e, 0.5),
}


def share_differenced(values):
    return (suggest_transformations(values)["code"] != "level").mean()


def print_simulations():
    shocks = np.random.default_rng(0).standard_normal((NOBS, DRAWS))
    rows = [[name, f"{share_differenced(design(shocks)):.0%}"] for name, design in DESIGNS.items()]
    print_table(["Series", "Differenced"], rows)


def read_levels(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the reader's notes on layouts
        return read_panel(path)


def published(data_dir):
    """Yield each panel's name, levels and publisher's codes."""
    for name, file in [("FRED-MD", "fred_md.csv"), ("FRED-QD", "fred_qd_later.csv")]:
        levels = read_levels(data_dir / file)
        yield name, levels, pd.Series(read_codes(None, levels), levels.columns)
    spec = _workbook(data_dir / "nyfed" / "spec.xls").set_index("SeriesID")
    levels = read_levels(data_dir / "nyfed" / "2016-11-17.xls")
    yield "New York Fed", levels, spec["Transformation"].map(NYFED_CODES)[levels.columns]


def is_relative(codes):
    return codes.map(lambda code: STEPS[code][0] is not None)


def is_differenced(codes):
    return ~codes.isin(["level", "log"])


def count(flags):
    return f"{flags.sum()} of {len(flags)}"


def print_agreement(data_dir):
    rows = []
    for name, levels, theirs in published(data_dir):
        ours = suggest_transformations(levels)["code"]
        logs, changes = (kind(ours) == kind(theirs) for kind in (is_relative, is_differenced))
        rows.append([name, count(logs), count(changes), (is_differenced(theirs) & ~changes).sum()])
        misses = (theirs + " -> " + ours)[~(logs & changes)]
        for miss, series in misses.groupby(misses):
            print(f"{name}, {miss}: {', '.join(series.index)}")
    print()
    print_table(["Panel", "Same on logarithms", "Same on differencing", "Wrongly in levels"], rows)


def print_growth_rates(data_dir):
    rows = []
    for name, levels, codes in published(data_dir):
        changes = transform(levels, codes).loc[:, is_differenced(codes)]
        rows.append([name, count(suggest_transformations(changes)["code"] == "level")])
    print_table(["Changes by the publisher's codes", "Left alone"], rows)


if __name__ == "__main__":
    print_simulations()
    if folder := os.environ.get("SPARSEDFM_DATA"):
        for print_real in (print_agreement, print_growth_rates):
            print_real(Path(folder))
    else:
        print("Set SPARSEDFM_DATA for the tables of real data.")
