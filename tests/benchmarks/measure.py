"""What the sections share: panels, clocks and the cells of their tables."""

import sys
from operator import itemgetter
from time import perf_counter

from sparsedfm import SparseDFM, simulate_panel

_MOST_RUNS = 15
_ENOUGH_SECONDS = 3.0
_TURNS = 100
_FEW, _MANY = 3, 43  # iterations


def simulated(nobs, k_series, k_factors):
    """Return a panel with overlapping sparse loadings and 5% of its cells missing at random."""
    return simulate_panel(nobs, k_series, k_factors, density=0.35, missing=0.05, rng=0).data


def _timed(run):
    start = perf_counter()
    result = run()
    return perf_counter() - start, result


def _best_by_turns(runs, least_turns):
    """Return each run's shortest time and its result. They take turns, as a machine drifts."""
    deadline = perf_counter() + _ENOUGH_SECONDS * len(runs)
    best, turns = [_timed(run) for run in runs], 1
    while turns < least_turns or (turns < _MOST_RUNS and perf_counter() < deadline):
        pairs = zip(best, map(_timed, runs), strict=True)
        best, turns = [min(pair, key=itemgetter(0)) for pair in pairs], turns + 1
    return best


def best_time(run, least_runs=2):
    """Return the shortest time of a few calls, in seconds, and what that call returned."""
    return _best_by_turns([run], least_runs)[0]


def iteration_time(iterate, few, many):
    """Time an iteration without the set-up. `iterate(maxiter)` returns how many it ran."""
    return _time_for_one(*_best_by_turns([lambda: iterate(few), lambda: iterate(many)], 2))


def _time_for_one(short_run, long_run):
    (short, short_count), (long, long_count) = short_run, long_run
    if long_count <= short_count or long <= short:
        raise RuntimeError(
            f"{long_count} iterations took {long:.3g} s and {short_count} took {short:.3g} s, "
            "which gives no time for one. Run the benchmark on idle cores."
        )
    return (long - short) / (long_count - short_count)


def _our_iterations(data, k_factors, robust=False, **options):
    model = SparseDFM(data, k_factors, **options)

    def iterate(maxiter):
        results = model.fit(alpha=0, robust=robust, maxiter=maxiter, tolerance=0, disp=False)
        return results.mle_retvals["iterations"]

    return iterate


def our_iteration_time(data, k_factors, **options):
    return iteration_time(_our_iterations(data, k_factors, **options), _FEW, _MANY)


def our_iteration_time_beside(other, data, k_factors):
    """Time our iteration and `other` by turns."""
    iterate = _our_iterations(data, k_factors)
    runs = (lambda: iterate(_FEW), lambda: iterate(_MANY), other)
    short, long, theirs = _best_by_turns(runs, _TURNS)
    return _time_for_one(short, long), theirs[0]


def default_fit(data, k_factors):
    return SparseDFM(data, k_factors).fit(disp=False)


def our_fit_time(data, k_factors):
    return best_time(lambda: default_fit(data, k_factors))[0]


def size(nobs, k_series, k_factors):
    return f"{nobs:,}×{k_series:,}, {k_factors} factors"


def figure(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


def duration(seconds):
    return f"{figure(1000 * seconds)} ms" if seconds < 1 else f"{figure(seconds)} s"


def against(value, *, least=None, most=None, unit="×"):
    """Return a figure for the manual's tables. A missed target is reported on standard error."""
    text = f"{figure(value)}{unit}"
    if least is not None and value < least:
        print(f"{text} misses its target of at least {least:g}.", file=sys.stderr)
    if most is not None and value > most:
        print(f"{text} misses its target of at most {most:g}.", file=sys.stderr)
    return text
