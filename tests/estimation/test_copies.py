"""The counts of near copies behind the automatic floor."""

import numpy as np
from numpy.testing import assert_array_equal

from sparsedfm.estimation.copies import family_sizes
from sparsedfm.model.observations import Observations


def as_observations(values):
    return Observations.from_values(values, values.mean(axis=0), values.std(axis=0))


def test_an_ordinary_panel_has_every_pair_compared():
    rng = np.random.default_rng(0)
    # Each series is close to its neighbours alone, so the families overlap.
    values = (rng.normal(size=(80, 1)) + 0.15 * rng.normal(size=(80, 200)).cumsum(axis=1))[:, ::2]
    expected = (np.abs(np.corrcoef(values.T)) > 0.95).sum(axis=1)
    assert len(set(expected)) > 5
    assert_array_equal(family_sizes(as_observations(values)), expected)


def test_a_wide_panel_has_its_large_families_counted():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(40, 6000))
    expected = np.ones(6000)
    for family in np.split(rng.permutation(6000)[:330], [30]):
        signs = rng.choice([-1, 1], len(family))
        values[:, family] = rng.normal(size=(40, 1)) * signs + 0.05 * values[:, family]
        expected[family] = len(family)
    assert_array_equal(family_sizes(as_observations(values)), expected)
