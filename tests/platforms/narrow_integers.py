"""Print the outcome of every kind of fit, with int32 as NumPy's default integer.

That is the default of NumPy 1.26 on Windows, where positions are nevertheless int64.
"""

import json
import sys
from functools import wraps

import numpy as np

CONSTRUCTORS = (
    *("arange", "array", "asarray", "ascontiguousarray", "atleast_1d", "empty", "full", "ones"),
    *("zeros", "tile", "repeat", "concatenate", "hstack", "column_stack", "append", "union1d"),
    *("sum", "cumsum", "prod", "fromiter", "where"),
)


def asks_for_int64(argument):
    if isinstance(argument, list | tuple):
        return any(map(asks_for_int64, argument))
    kind = argument.dtype if isinstance(argument, np.ndarray) else argument
    return kind is np.int64 or (isinstance(kind, np.dtype) and kind == np.int64)


def narrowed(function):
    @wraps(function)
    def call(*args, **kwargs):
        result = function(*args, **kwargs)
        if not sys._getframe(1).f_globals.get("__name__", "").startswith("sparsedfm."):
            return result
        is_wide = isinstance(result, np.ndarray) and result.dtype == np.int64
        if is_wide and not asks_for_int64([*args, *kwargs.values()]):
            return result.astype(np.int32)
        return result

    return call


def outcomes():
    from sparsedfm import AutoDFM, SparseDFM, backtest, simulate_panel

    panel = simulate_panel(60, 13, 2, k_quarterly=1, missing=0.1, rng=0)
    data = panel.data
    quarterly, mixed = {"endog_quarterly": panel.quarterly}, {"endog_mixed": panel.quarterly}
    kinds = {
        "default": ({}, {}),
        "two_step": ({}, {"method": "two_step"}),
        "robust": ({}, {"robust": True}),
        "halflife": ({}, {"halflife": 24}),
        "groups": ({}, {"penalty": "group", "groups": list("aaaaaabbbbbb"), "alpha": 0.1}),
        "sparse_var": ({"factor_order": 2}, {"alpha_transition": 0.1}),
        "ar1": ({"idiosyncratic_ar1": True}, {}),
        "lags": ({"lags": [1, 3], "freq_seasonal": [{"period": 12, "harmonics": 1}]}, {}),
        "blocks": ({"independent_blocks": True, "initial_state": "estimated"}, {}),
        "quarterly": (quarterly, {}),
        "quarterly_ar1": (quarterly | {"idiosyncratic_ar1": True}, {}),
        "mixed": (mixed | {"aggregation": "mean", "lags": 1}, {"robust": True}),
    }
    for name, (model, options) in kinds.items():
        results = SparseDFM(data, 2, **model).fit(tolerance=1e-3, **options)
        forecast = results.get_forecast(3)
        lower = {key: model[key] for key in model.keys() & {*quarterly, *mixed}}
        revised = data.fillna(0)
        parts = (
            results.bse,
            results.nowcast(),
            forecast.se_mean,
            results.simulate(4, anchor="end", rng=0),
            results.news(revised, **lower).total_impacts,
        )
        yield name, np.concatenate([np.ravel(part) for part in parts])
    yield "auto", AutoDFM(data, **quarterly).fit().forecast(3)
    dense = SparseDFM(data, 2).fit(alpha=0)
    yield "bootstrap", dense.bootstrap(2, block_length=12, rng=0).loadings
    yield "backtest", backtest(SparseDFM(data, 2), 57, [1, 2]).forecasts


if __name__ == "__main__":
    for name in CONSTRUCTORS:
        setattr(np, name, narrowed(getattr(np, name)))
    print(json.dumps({name: np.ravel(values).tolist() for name, values in outcomes()}))
