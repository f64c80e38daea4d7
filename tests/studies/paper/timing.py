"""The processor time of an iteration along the lasso's path, against periods and series."""

import time
import warnings

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from sparsedfm import SparseDFM, simulate_panel
from tests.studies.backtests import PAPER
from tests.tables import print_table

FACTOR_COUNTS = (2, 8)
SIZES = [(100, 24), (6_400, 24), (100, 1_536)]  # periods and series


def iteration_seconds(nobs, k_series, k_factors, seed):
    model = SparseDFM(simulate_panel(nobs, k_series, k_factors, rng=seed).data, k_factors)
    start_params = model.start_params
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        began = time.process_time()
        results = model.fit(start_params, **PAPER, disp=False)
        seconds = time.process_time() - began
    return seconds / results.mle_retvals.total_iterations


def print_tables(count):
    def entry(*size):
        return f"{1000 * np.mean([iteration_seconds(*size, seed) for seed in range(count)]):.2f}"

    with threadpool_limits(1):
        rows = [
            [f"{nobs:,}", f"{k_series:,}", *(entry(nobs, k_series, r) for r in FACTOR_COUNTS)]
            for nobs, k_series in SIZES
        ]
    print(f"Milliseconds, mean of {count} panels\n")
    print_table(["n", "p", *(f"r = {r}" for r in FACTOR_COUNTS)], rows)
