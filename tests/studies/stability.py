"""The size and the power of the test of stable loadings, and what it finds in FRED-MD.

Run it as ``python -m tests.studies.stability [FOLDER of the real data]``.
"""

import sys
from pathlib import Path

import numpy as np

from sparsedfm import SparseDFM, simulate_panel
from tests.panels import read_fred
from tests.studies.real_data import fit_panel

N, P = 200, 20
# The arguments of simulate_panel, of the model and of fit.
DESIGNS = {
    "white noise": ({}, {}, {}),
    "gaps": ({"missing": 0.2}, {}, {}),
    "AR(1) errors, ignored": ({"error_ar1": 0.7}, {}, {}),
    "AR(1) errors and gaps, ignored": ({"error_ar1": 0.7, "missing": 0.2}, {}, {}),
    "AR(1) errors and gaps": ({"error_ar1": 0.7, "missing": 0.2}, {"idiosyncratic_ar1": True}, {}),
    "lags, robust": ({"error_ar1": 0.5, "missing": 0.05}, {"lags": 1}, {"robust": True}),
    "late starts": ({}, {}, {}),
    "volatility halves": ({}, {}, {}),
    "quarterly": ({"k_quarterly": 4}, {}, {}),
}


def fit_design(name, seed, flip=False):
    """Fit a panel; with `flip`, its first series changes sign in mid-sample."""
    drawn, model, options = DESIGNS[name]
    panel = simulate_panel(N, P, rng=seed, **drawn)
    data = panel.data.copy()
    if name == "late starts":
        data.iloc[: N // 2, 1::2] = np.nan
    if name == "volatility halves":
        data.iloc[N // 2 :] /= 2
    if flip:
        data.iloc[N // 2 :, 0] *= -1
    if name == "quarterly":
        model = {"endog_quarterly": panel.quarterly}
    return SparseDFM(data, 2, **model).fit(tolerance=1e-4, disp=False, **options)


def pvalues(name, seeds, flip=False):
    """Return the p-values by panel and series."""
    return np.array([fit_design(name, s, flip).test_loading_stability()["pvalue"] for s in seeds])


def main():
    for name in DESIGNS:
        stable, flipped = pvalues(name, range(20)) <= 0.05, pvalues(name, range(3), True) <= 0.05
        print(
            f"{name:32} size {stable.mean():.1%}; finds {flipped[:, 0].sum()} of 3 changes of sign",
            flush=True,
        )


def fred(folder):
    data = read_fred(folder / "fred_md.csv", 1, "M")
    results = fit_panel(data, 8)
    test = results.test_loading_stability()
    print(f"Rejected at 5%: {(test['pvalue'] <= 0.05).sum()} of {len(test)} series")


if __name__ == "__main__":
    fred(Path(sys.argv[1])) if sys.argv[1:] else main()
