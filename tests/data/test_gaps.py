"""to_levels inside gaps, where the levels must meet the observations at both ends."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from sparsedfm import to_levels, transform

MONTHS = pd.period_range("2000-01", periods=60, freq="M")
LEVELS = pd.Series(100 * np.exp(np.random.default_rng(0).normal(0.01, 0.01, 60).cumsum()), MONTHS)
# A gap after the first value, two with one value between, and one before the last value.
GAPS = np.isin(np.arange(60), np.r_[1:4, 10:30, 31:35, 55:59])
CODES = ["diff", "diff2", "logdiff", "logdiff2", "pct_change", "pct_change_diff"]


@pytest.mark.parametrize("code", CODES)
def test_true_changes_fill_every_gap_with_the_truth(code):
    changes = transform(LEVELS, code).fillna(0)
    assert_allclose(to_levels(changes, LEVELS.mask(GAPS), code), LEVELS)


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("rows", [slice(None), slice(10, 30)])
def test_a_bias_in_the_changes_does_not_build_up(code, rows):
    steady = pd.Series(100 * 1.01 ** np.arange(60), MONTHS)
    changes = transform(steady, code) + (0.2 if code.startswith("diff") else 0.002)
    known = steady.mask(np.isin(np.arange(60), range(10, 30)))
    assert_allclose(to_levels(changes[rows], known, code), steady[rows], rtol=0.01)


@pytest.mark.parametrize("code", CODES[:4])
def test_the_changes_move_as_little_as_possible(code):
    changes = transform(LEVELS, code).fillna(0) * np.random.default_rng(1).normal(1, 1, 60)

    def misses(filled):
        levels = LEVELS.copy()
        levels[GAPS] = filled
        return (transform(levels, code) - changes).dropna()

    best = optimize.least_squares(misses, LEVELS[GAPS], method="lm").x
    assert_allclose(to_levels(changes, LEVELS.mask(GAPS), code)[GAPS], best, rtol=1e-6)


def test_growth_may_cross_zero():
    levels = pd.Series([4.0, 2, 1, -1, -3, 2, 0])
    known = levels.mask(levels.index.isin([2, 3, 5]))
    for code in CODES[4:]:
        assert_allclose(to_levels(transform(levels, code), known, code), levels)
    found = to_levels(pd.Series(np.zeros(4)), pd.Series([3, np.nan, np.nan, -3]), "pct_change")
    assert_allclose(found, [3, 1, -1, -3])


def test_a_lower_frequency_series_is_bridged_over_its_own_periods():
    known = pd.Series(np.nan, MONTHS[:21])
    known.iloc[2::3] = [1, 2, 3, np.nan, np.nan, 9, 10]
    changes = pd.Series(0.0, MONTHS[2:21:3]).reindex(known.index)
    assert_allclose(to_levels(changes, known, "diff")[2::3], [1, 2, 3, 5, 7, 9, 10])
