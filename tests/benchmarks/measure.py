"""What the sections share: panels, clocks and the cells of their tables."""

from time import perf_counter

from sparsedfm import SparseDFM, simulate_panel

_MOST_RUNS = 15
_ENOUGH_SECONDS = 3.0


def simulated(nobs, k_series, k_factors):
    """Return a panel with overlapping sparse loadings and 5% of its cells missing at random."""
    return simulate_panel(nobs, k_series, k_factors, density=0.35, missing=0.05, rng=0).data


def best_time(run, least_runs=2):
    """Return the shortest time of a few calls, in seconds, and what the last one returned."""
    times = []
    while len(times) < least_runs or (len(times) < _MOST_RUNS and sum(times) < _ENOUGH_SECONDS):
        start = perf_counter()
        result = run()
        times.append(perf_counter() - start)
    return min(times), result


def iteration_time(iterate, few, many):
    """Time an iteration without the set-up. `iterate(maxiter)` returns how many it ran."""
    short, short_count = best_time(lambda: iterate(few))
    long, long_count = best_time(lambda: iterate(many))
    if long_count <= short_count or long <= short:
        raise RuntimeError(
            f"{long_count} iterations took {long:.3g} s and {short_count} took {short:.3g} s, "
            "which gives no time for one. Run the benchmark on idle cores."
        )
    return (long - short) / (long_count - short_count)


def our_iteration_time(data, k_factors, **options):
    model = SparseDFM(data, k_factors, **options)

    def iterate(maxiter):
        results = model.fit(alpha=0, maxiter=maxiter, tolerance=0, disp=False)
        return results.mle_retvals["iterations"]

    return iteration_time(iterate, 3, 43)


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
    """Return a figure with its target, if it has one."""
    text = f"{figure(value)}{unit}"
    if least is not None:
        return f"{text} (≥ {least:g}{'' if value >= least else ', missed'})"
    if most is not None:
        return f"{text} (≤ {most:g}{'' if value <= most else ', missed'})"
    return text
