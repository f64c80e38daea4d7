"""What a second core gains on a large panel, and costs on a small one."""

import numpy as np
from threadpoolctl import threadpool_limits

from tests.benchmarks.measure import (
    against,
    our_fit_time,
    our_iteration_time,
    simulated,
    size,
)
from tests.tables import print_table

# Each shape with its least speed-up. The small panel's allows for the noise of the clock.
SHAPES = {(100, 30, 2): 0.95, (2_000, 5_000, 4): 1.1}
CLOCKS = {"One iteration": our_iteration_time, "Default fit": our_fit_time}
TURNS = 5  # because a machine's speed drifts


def _on(threads, clock, data, k_factors):
    with threadpool_limits(threads):
        return clock(data, k_factors)


def main():
    rows = []
    for shape, target in SHAPES.items():
        data = simulated(*shape)
        row = [size(*shape)]
        for clock in CLOCKS.values():
            turns = [
                [_on(threads, clock, data, shape[2]) for threads in (1, 2)] for _ in range(TURNS)
            ]
            times = np.median(turns, axis=0)
            row.append(against(times[0] / times[1], least=target))
        rows.append(row)
    print_table(["Periods × series", *CLOCKS], rows)
