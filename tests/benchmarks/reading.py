"""The CPU time and peak memory of `read_panel` beside pandas', each in a fresh process."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.measure import against, duration, figure
from tests.tables import print_table

# The child imports only what its reader needs, since imports count in the peak.
CHILD = """
import json, sys, time
import pandas as pd
{imports}
path, times = sys.argv[1], []
while len(times) < 3 and sum(times) < 5:
    start = time.process_time()
    shape = ({call}).shape
    times.append(time.process_time() - start)
peak = 1024 * int(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])
print(json.dumps([min(times), peak, shape]))
"""
DATED = "index_col=0, parse_dates=True"
# Each format: how it is written, and how pandas reads it when told its layout.
FORMATS = {
    "CSV": (pd.DataFrame.to_csv, f"pd.read_csv(path, {DATED})"),
    "Parquet": (pd.DataFrame.to_parquet, "pd.read_parquet(path)"),
    "Workbook": (
        lambda frame, path: frame.to_excel(path, engine="openpyxl"),
        "pd.read_excel(path, index_col=0, engine='calamine')",
    ),
}
# Format, rows, series, and the target for both ratios.
CASES = (
    ("CSV", 50_000, 500, 3),
    ("Parquet", 50_000, 500, 3),
    ("CSV", 500_000, 5, None),
    ("Workbook", 5_000, 500, None),
)


def panel(nobs, k_series):
    """Return numbers with four decimals, 5% of them missing, on days or else on hours."""
    rng = np.random.default_rng(0)
    values = rng.normal(100, 20, (nobs, k_series)).round(4)
    values[rng.random(values.shape) < 0.05] = np.nan
    index = pd.date_range("1900-01-01", periods=nobs, freq="D" if nobs < 10**5 else "h")
    return pd.DataFrame(values, index.rename("date"), [f"s{j}" for j in range(k_series)])


def measured(call, path, imports=""):
    command = [sys.executable, "-c", CHILD.format(call=call, imports=imports), str(path)]
    return json.loads(subprocess.check_output(command))


def main():
    rows = []
    for name, nobs, k_series, most in CASES:
        write, call = FORMATS[name]
        with tempfile.TemporaryDirectory() as folder:
            write(panel(nobs, k_series), path := Path(folder, "panel"))
            ours = measured("read_panel(path)", path, "from sparsedfm import read_panel")
            theirs = measured(call, path)
        assert ours[2] == theirs[2] == [nobs, k_series]
        rows.append(
            [
                f"{name}, {nobs:,}×{k_series}",
                *(f"{duration(run[0])}, {figure(run[1] / 1e6)} MB" for run in (ours, theirs)),
                *(against(ours[k] / theirs[k], most=most) for k in (0, 1)),
            ]
        )
    print_table(["File", "`read_panel`", "pandas", "Time", "Memory"], rows)
