import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize

from sparsedfm._kernels.autoregression import DynamicsStep, stationary_covariance, transition_sums
from sparsedfm.model.dynamics import stationary_cov
from tests.oracles import (
    as_observations,
    companion_matrix,
    random_parameters,
    smooth,
)


def lyapunov(transition, cov):
    selection = np.eye(transition.shape[1], len(cov))
    noise = selection @ cov @ selection.T
    return linalg.solve_discrete_lyapunov(companion_matrix(transition), noise)


@pytest.mark.parametrize(("r", "order", "root"), [(1, 1, 0.5), (3, 2, 0.999), (9, 1, 0.9)])
def test_stationary_covariance(r, order, root):
    model = random_parameters(np.random.default_rng(r), 1, r, order, root)
    found = stationary_covariance(model.transition, model.factor_cov)
    assert_allclose(found, lyapunov(model.transition, model.factor_cov), rtol=1e-8)


def test_an_unstable_var_has_none_and_a_singular_one_has_one():
    assert stationary_cov(np.eye(2), np.eye(2)) is None
    assert_allclose(stationary_cov(0.5 * np.eye(2), np.ones((2, 2))), np.full((2, 2), 4 / 3))


@pytest.mark.parametrize("order", [1, 2])
def test_repeated_steps_descend_to_the_optimum_with_the_first_state(order):
    rng = np.random.default_rng(order)
    model, n = random_parameters(rng, 6, 2, order), 40
    sums = smooth(as_observations(rng.normal(size=(n, 6))), model).moments

    def deviance(transition, cov):
        errors = sums.s11 - 2 * transition @ sums.s10.T + transition @ sums.s00 @ transition.T
        state = lyapunov(transition, cov)
        later = (n - 1) * np.linalg.slogdet(cov)[1] + np.trace(np.linalg.solve(cov, errors))
        return later + np.linalg.slogdet(state)[1] + np.trace(np.linalg.solve(state, sums.first))

    current, values = (model.transition, model.factor_cov), []
    for _ in range(60):
        current = DynamicsStep(*current, sums.s00, sums.s10, sums.s11, n - 1, sums.first).take()[:2]
        values.append(deviance(*current))
    assert values[0] < deviance(model.transition, model.factor_cov) - 0.1
    assert np.diff(values).max() < 1e-8

    def moved(x):
        return deviance(current[0] + x[3:].reshape(2, -1), current[1] + x[[[0, 1], [1, 2]]])

    assert np.abs(optimize.approx_fprime(np.zeros(3 + 4 * order), moved)).max() < 1e-3


@pytest.mark.parametrize(("order", "earlier"), [(1, 0), (2, 0), (1, 4), (2, 3)])
def test_sums_take_in_the_transitions_among_the_first_states_lags(order, earlier):
    n, r, lags = 9, 2, order + earlier
    factors = np.random.default_rng(order).normal(size=(n + lags - 1, r))

    def stacked(depth):
        return np.hstack([factors[depth - 1 - j : len(factors) - j] for j in range(depth)])

    states, past, now = stacked(lags), stacked(order)[:-1], factors[order:]
    totals = np.array([rows.T @ rows for rows in (states, states[:1], states[-1:])])
    found = transition_sums(totals, states[1:, :r].T @ states[:-1], n, r * order, earlier)
    second = states[:, :r].T @ states[:, :r] / n
    expected = past.T @ past, now.T @ past, now.T @ now, second, np.sqrt(np.diag(second))
    for one, other in zip(found, expected, strict=True):
        assert_allclose(one, other)
