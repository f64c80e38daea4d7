"""The peak memory of a fit, its summary and its forecast intervals, in a fresh process."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from tests.benchmarks.measure import against, default_fit, duration, figure, simulated, size
from tests.tables import print_table

# Each shape with its targets: gigabytes, and multiples of the data's size.
SHAPES = {(500, 10_000, 4): (1, None), (2_000, 20_000, 8): (None, 6)}


def peak_bytes():
    """Return this process's peak resident memory."""
    # On Linux getrusage would report the parent's peak, if that is higher.
    if (status := Path("/proc/self/status")).exists():
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # macOS counts bytes


def work(file, k_factors):
    data = pd.DataFrame(np.load(file), copy=False)
    start = perf_counter()
    results = default_fit(data, k_factors)
    str(results.summary())
    results.get_forecast(12).conf_int()
    return perf_counter() - start, peak_bytes()


def main():
    rows = []
    for shape, (most_gigabytes, most_copies) in SHAPES.items():
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "panel.npy"
            np.save(file, simulated(*shape))
            command = [sys.executable, "-m", __name__, str(file), str(shape[2])]
            seconds, peak = json.loads(subprocess.check_output(command))
        data_bytes = 8 * shape[0] * shape[1]
        rows.append(
            [
                size(*shape),
                duration(seconds),
                f"{figure(data_bytes / 1e6)} MB",
                against(peak / 1e9, most=most_gigabytes, unit=" GB"),
                against(peak / data_bytes, most=most_copies),
            ]
        )
    print_table(["Periods × series", "Time", "Data", "Peak memory", "Peak / data"], rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        print(json.dumps(work(sys.argv[1], int(sys.argv[2]))))
