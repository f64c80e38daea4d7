"""Print the test's size and power, for docs/evidence/uncertainty.md."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sparsedfm.evaluation.backtest_results import diebold_mariano
from tests.tables import print_table

DESIGNS = [(24, 1), (24, 6), (48, 6), (120, 12)]  # origins and horizon


def rejections(origins, horizon, step, *, shift=0, draws=5000):
    """Return the share rejected at 5%, when each error sums the shocks up to its target.

    The differences in loss are such sums, with a mean of `shift` standard errors.
    """
    shocks = np.random.default_rng(0).normal(size=(draws, (origins - 1) * step + horizon))
    differences = sliding_window_view(shocks, horizon, axis=1)[:, ::step].sum(axis=2)
    differences = differences + shift * differences.mean(axis=1).std()
    return np.mean([diebold_mariano(d, (horizon - 1) // step)[1] < 0.05 for d in differences])


def main():
    rows = [
        [*design, *(f"{rejections(*design, step=1, shift=shift):.1%}" for shift in (0, 3))]
        for design in DESIGNS
    ]
    print_table(["Origins", "Horizon", "Size", "Power"], rows)


if __name__ == "__main__":
    main()
