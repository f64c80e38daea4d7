"""A backtest of exports beside the faster peer's fits, and on two workers beside one."""

import os
from functools import partial
from pathlib import Path

from sparsedfm import backtest
from tests.benchmarks.measure import against, best_time, duration
from tests.benchmarks.peers import as_monthly, fit_nowcastbox
from tests.panels import standard_panels
from tests.studies.backtests import exports_design
from tests.tables import print_table

PEER_FITS = 25


def compare(data, k_factors):
    design = exports_design(data, k_factors)
    run = partial(backtest, **design, benchmarks=None, disp=False)
    one, results = best_time(partial(run, n_jobs=1))
    run(n_jobs=2, refit_every=12)  # starts the workers
    two, _ = best_time(partial(run, n_jobs=2))
    peer = partial(fit_nowcastbox, as_monthly(data), k_factors)
    peer(max_iter=2)  # compiles its kernels
    theirs = PEER_FITS * best_time(peer)[0]
    refits = f"{len(results.refits)} sparse refits and their forecasts"
    print_table(
        ["Work", "Time", "Speed-up"],
        [
            [f"{PEER_FITS} dense fits by nowcastbox ({PEER_FITS} × one)", duration(theirs), ""],
            [f"{refits}, one worker", duration(one), against(theirs / one, least=1)],
            ["The same on two workers, against one", duration(two), against(one / two, least=1.6)],
        ],
    )


def main():
    if folder := os.environ.get("SPARSEDFM_DATA"):
        compare(*standard_panels(Path(folder))["exports"])
    else:
        print("Set SPARSEDFM_DATA for the backtest of exports.\n")
