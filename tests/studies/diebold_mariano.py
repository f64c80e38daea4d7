"""Print the test's size and power, for docs/evidence/uncertainty.md."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sparsedfm.evaluation.backtest_results import diebold_mariano
from tests.tables import print_table

DESIGNS = [(24, 1, 1), (48, 1, 1), (24, 6, 1), (48, 6, 1), (48, 12, 1), (120, 12, 1), (240, 24, 1)]
DESIGNS += [(16, 6, 3), (40, 12, 3)]


def rejections(origins, horizon, step, *, shift=0, squared=False, draws=5000):
    """Return the share rejected at 5%, when each error sums the shocks up to its target.

    The differences in loss are such sums, with a mean of `shift` standard errors, or else the
    difference of two squared ones.
    """
    shocks = np.random.default_rng(0).normal(size=(2, draws, (origins - 1) * step + horizon))
    one, other = sliding_window_view(shocks, horizon, axis=2)[:, :, ::step].sum(axis=3)
    differences = one**2 - other**2 if squared else one
    differences = differences + shift * differences.mean(axis=1).std()
    return np.mean([diebold_mariano(d, (horizon - 1) // step)[1] < 0.05 for d in differences])


def main():
    cases = [{}, {"squared": True}, {"shift": 3}]
    print_table(
        ["Origins", "Horizon", "Step", "Size, sums", "Size, squares", "Power"],
        [[*design, *(f"{rejections(*design, **c):.1%}" for c in cases)] for design in DESIGNS],
    )


if __name__ == "__main__":
    main()
