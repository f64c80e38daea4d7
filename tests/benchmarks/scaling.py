"""How the time grows with ten times the series, and with ten times the periods."""

from tests.benchmarks.measure import (
    against,
    duration,
    our_fit_time,
    our_iteration_time,
    simulated,
    size,
)
from tests.tables import print_table

SHAPES = [(500, 1_000, 4), (500, 10_000, 4), (5_000, 1_000, 4)]


def main():
    rows, base = [], None
    for shape in SHAPES:
        data = simulated(*shape)
        times = [clock(data, shape[2]) for clock in (our_iteration_time, our_fit_time)]
        row = [size(*shape)]
        for i, seconds in enumerate(times):
            row += [duration(seconds), against(seconds / base[i], most=12) if base else ""]
        rows.append(row)
        base = base or times
    print_table(["Periods × series", "One iteration", "Growth", "Default fit", "Growth"], rows)
