"""How often a 5% test of a seasonal coefficient rejects a true zero, under each option."""

import warnings

import numpy as np

from sparsedfm import SparseDFM, simulate_panel
from tests.tables import print_table

OPTIONS = {
    "None": ({}, {}),
    "`lags=1`": ({"lags": 1}, {}),
    "`robust=True`": ({}, {"robust": True}),
    "`halflife=100`": ({}, {"halflife": 100}),
    "`lags=1`, `robust=True`": ({"lags": 1}, {"robust": True}),
    "AR(1) errors, `robust=True`, `halflife=100`": (
        {"idiosyncratic_ar1": True},
        {"robust": True, "halflife": 100},
    ),
}


def rejection_rate(settings, options, panels):
    rejected = []
    for seed in range(panels):
        data = simulate_panel(240, 8, 1, transition=0.7, rng=seed).data
        model = SparseDFM(data, 1, freq_seasonal=[{"period": 12, "harmonics": 1}], **settings)
        with warnings.catch_warnings(action="ignore"):
            pvalues = model.fit(alpha=0, tolerance=1e-5, disp=False, **options).pvalues
        rejected.append(pvalues.filter(regex="sin|cos") < 0.05)
    return np.mean(rejected)


def print_sizes(panels=100):
    rows = [[name, f"{rejection_rate(*both, panels):.1%}"] for name, both in OPTIONS.items()]
    print_table(["Options", "Rejections"], rows)
