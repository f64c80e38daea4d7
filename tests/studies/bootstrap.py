"""Coverage of the bootstrap's intervals: ``python -m tests.studies.bootstrap``."""

import numpy as np
import pandas as pd

from sparsedfm import SparseDFM, simulate_panel
from sparsedfm.estimation.identification import Identification
from sparsedfm.evaluation.bootstrap_replicate import match_factors


def one_panel(seed, reps, k_series=12, **fit_options):
    """Return the shares of one simulated panel's loadings that their intervals cover."""
    rng = np.random.default_rng(seed)
    truth = simulate_panel(100, k_series, transition=[[0.8, 0], [0.6, 0]], missing=0.05, rng=rng)
    results = SparseDFM(truth.data, k_factors=2).fit(disp=False, **fit_options)
    boot = results.bootstrap(reps, rng=rng, disp=False)
    lower, upper = (boot.conf_int()[side].to_numpy() for side in ("lower", "upper"))
    freedom, true = Identification({}, k_series, 2), truth.loadings.to_numpy()
    scales = {
        "population": true / np.sqrt(2),  # unit factors, loadings and error variances
        "sample": true * truth.factors.std().to_numpy() / truth.data.std().to_numpy()[:, None],
    }
    row = {}
    for name, scaled in scales.items():
        target = match_factors(scaled, results.loadings.to_numpy(), freedom, np.ones(k_series))
        covered = (lower <= target) & (target <= upper)
        row[name] = covered[target != 0].mean()
    frequency, zero = boot.selection_frequency.to_numpy(), target == 0
    return row | {
        "zeros covered": covered[zero].mean(),
        "non-zeros selected": frequency[~zero].mean(),
        "zeros selected": frequency[zero].mean(),
        "failures": len(boot.failures),
    }


def study(panels, reps, **settings):
    """Return each measure's mean over panels, and its standard error."""
    rows = pd.DataFrame([one_panel(seed, reps, **settings) for seed in range(panels)])
    return rows.agg(["mean", "sem"]).T


if __name__ == "__main__":
    print(study(panels=50, reps=79).round(3))
