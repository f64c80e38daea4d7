"""Small fits with own lags, robust weights and shrinkage, alone and with the other options."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd

from sparsedfm import SparseDFM

N, AHEAD = 96, 7
ROWS = pd.period_range("2000-02", periods=N + AHEAD, freq="M")
EXOG = pd.DataFrame({"z": np.random.default_rng(1).normal(size=len(ROWS))}, ROWS)
# Without "gaps", the model's treatment of the data is exact.
CASES = {
    "lags": {"lags"},
    "robust": {"robust", "gaps", "quarterly", "shrink"},
    "calendar": {"lags", "quarterly", "mixed", "exog"},
    "all": {"lags", "robust", "shrink", "gaps", "quarterly", "mixed", "exog", "seasons", "mask"},
}


def monthly_paths():
    rng = np.random.default_rng(0)
    factors, series = np.zeros((len(ROWS), 2)), np.zeros((len(ROWS), 8))
    loadings = np.kron(np.ones((4, 1)), np.eye(2))
    for t in range(len(ROWS)):
        factors[t] = 0.5 * factors[t - 1] + rng.normal(size=2)
        series[t] = 0.5 * series[t - 1] - 0.2 * series[t - 3] + loadings @ factors[t]
        series[t] += 0.7 * rng.normal(size=8)
    return pd.DataFrame(10 + series * np.arange(1, 9), ROWS, [*"abcdef", "gdp", "sales"])


@cache
def case(name):
    """Return a fit, and `vintage(stop, start)`: the arguments of `apply` for those rows."""
    has, paths = CASES[name], monthly_paths()
    endog = paths[list("abcdef")].copy()
    endog.iloc[:9, 0] = endog.iloc[N - 1 :, 1] = endog.iloc[N - 3 :, 2] = np.nan
    if "gaps" in has:
        endog.iloc[[20, 21, 50, N - 6], 3] = endog.iloc[[33, N - 2], 4] = np.nan
    if "robust" in has:
        endog.iloc[40, 5] += 150
        endog.iloc[N - 8, 0] -= 25
    lower = {
        "endog_quarterly": ("quarterly", paths[["gdp"]].rolling(3, min_periods=1).mean()),
        "endog_mixed": ("mixed", paths[["sales"]].rolling(3, min_periods=1).sum()),
    }

    def vintage(stop=N, start=0):
        found = {"endog": endog.iloc[start:stop].copy()}
        for argument, (option, frame) in lower.items():
            if option in has:
                frame = frame.iloc[start:stop][lambda x: x.index.month % 3 == 0]
                found[argument] = frame.set_axis(frame.index.asfreq("Q"))
        return found | ({"exog": EXOG.iloc[start:stop]} if "exog" in has else {})

    k_series = 6 + ("quarterly" in has) + ("mixed" in has)
    model = SparseDFM(
        **vintage(),
        k_factors=2,
        factor_order=1 + ("shrink" in has),
        lags=[1, 3] if "lags" in has else None,
        aggregation="sum" if "mixed" in has else None,
        freq_seasonal=[{"period": 12, "harmonics": 1}] if "seasons" in has else None,
        loading_mask=~np.eye(k_series, 2, dtype=bool)[:, ::-1] if "mask" in has else None,
    )
    options = {"robust": "robust" in has, "shrink_dynamics": "shrink" in has}
    results = model.fit(alpha=0, tolerance=1e-3, **options)

    def future(steps, start=N):
        return {"exog": EXOG.iloc[start : start + steps]} if "exog" in has else {}

    return SimpleNamespace(model=model, results=results, vintage=vintage, future=future, has=has)
