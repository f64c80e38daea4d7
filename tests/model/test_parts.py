"""The parts combine: weights with AR(1) errors, evidence by addition, and a new scale."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

from sparsedfm import simulate_panel
from sparsedfm.estimation import fitting
from sparsedfm.estimation.options import FitOptions
from sparsedfm.estimation.start import start_parameters
from sparsedfm.inference.e_step import EStep
from sparsedfm.inference.own_regression import OwnRegression
from sparsedfm.inference.smoother import Smoother
from sparsedfm.model.aggregation import EVERY_PERIOD
from sparsedfm.model.own_dynamics import Gain, OwnDynamics, Stage
from sparsedfm.model.scales import Scale, StudentT
from sparsedfm.model.structure import series_groups
from tests.oracles import as_observations, random_parameters, state_prior, structure_of, white


def gappy(rng, n, p):
    return np.where(rng.random((n, p)) < 0.3, np.nan, rng.normal(size=(n, p)))


@pytest.mark.parametrize("seed", range(5))
def test_weighted_ar1_errors_agree_with_the_joint_gaussian(seed):
    rng, n, p, r = np.random.default_rng(seed), 14, 4, 2
    parameters = replace(random_parameters(rng, p, r), persistence=rng.uniform(-0.8, 0.8, p))
    values, weights = gappy(rng, n, p), rng.uniform(0.1, 1.3, (n, p))
    data = as_observations(values)
    weights *= data.observed

    # Each row of `whitening` turns a series' errors into one of its innovations.
    series, periods = np.nonzero(data.observed.T)
    blocks = []
    for i, rho in enumerate(parameters.persistence):
        seen = periods[series == i]
        cov = rho ** np.abs(seen[:, None] - seen) / (1 - rho**2)
        blocks.append(np.linalg.inv(np.linalg.cholesky(cov)))
    whitening = linalg.block_diag(*blocks)
    x = whitening @ values[periods, series]
    design = whitening @ np.kron(np.eye(n), parameters.loadings)[periods * p + series]
    prior = state_prior(parameters, n)[1]
    cov = design @ prior @ design.T + np.diag(
        parameters.variances[series] / weights[periods, series]
    )
    gain = np.linalg.solve(cov, design @ prior).T
    mean, posterior = gain @ x, prior - gain @ design @ prior
    squares = (x - design @ mean) ** 2 + np.einsum("cj,jk,ck->c", design, posterior, design)

    smoother = Smoother(structure_of(parameters), data, weighted=True)
    smoother.weigh(weights)
    llf = smoother.run(parameters) + np.log(weights[data.observed]).sum() / 2
    log_jacobian = np.log(whitening.diagonal()).sum()
    assert llf == pytest.approx(stats.multivariate_normal.logpdf(x, cov=cov) + log_jacobian)
    assert_allclose(smoother.factors().ravel(), mean, atol=1e-9)

    moments, loadings = smoother.moments(parameters, llf), parameters.loadings
    fitted = np.einsum("ijk,ik->ij", moments.gram, loadings) - 2 * moments.cross
    deviance = moments.squares + (fitted * loadings).sum(axis=1)
    assert_allclose(deviance, np.bincount(series, weights[periods, series] * squares))

    found = smoother.reweigh(parameters, data.observed * 1.0, StudentT(df=4))[0]
    assert_allclose(found[periods, series], 5 / (4 + squares / parameters.variances[series]))


@pytest.mark.parametrize("scale", [Scale(), Scale(halflife=9), StudentT(df=4)], ids=repr)
@pytest.mark.parametrize(("p", "count", "kept"), [(24, 8, 1), (1200, 2, 2)])
def test_large_blocks_add_their_evidence_and_small_ones_are_joined(scale, p, count, kept):
    rng = np.random.default_rng(0)
    parameters, data = random_parameters(rng, p, 3), as_observations(gappy(rng, 30, p))
    whole = white(p, 3)
    columns = np.split(np.arange(p), count)
    split = replace(whole, groups=series_groups((own, EVERY_PERIOD) for own in columns))
    assert len(split.groups) == kept
    steps = [EStep(OwnRegression(form, data), scale) for form in (whole, split)]
    one, several = (step.settled(parameters) for step in steps)
    for field in ("llf", "factors", "gram", "cross", "squares", "s10"):
        assert_allclose(getattr(several, field), getattr(one, field), atol=1e-9)


def contributed(name, **names):
    """Return a class of the contributor's page."""
    page = (Path(__file__).parents[2] / "docs/architecture.md").read_text(encoding="utf-8")
    names |= {"dataclass": dataclass, "np": np, "Floats": np.ndarray}
    exec(re.search(rf"```python\n([^`]*class {name}[^`]*)```", page)[1], names)
    return names[name]


@pytest.mark.parametrize("missing", [0, 0.1])
def test_the_own_dynamics_on_the_contributors_page_work(missing):
    kind = contributed("MovingAverage", OwnDynamics=OwnDynamics, Gain=Gain, Stage=Stage)
    innovations = simulate_panel(1501, 8, 1, rng=0).data.to_numpy()
    theta = np.linspace(-0.6, 0.6, 8)
    values = innovations[1:] + theta * innovations[:-1]
    values[np.random.default_rng(0).random(values.shape) < missing] = np.nan
    data, structure = as_observations(values), replace(white(8, 1), own=(kind(tuple(range(8))),))
    estimate = fitting.fit(
        structure, data, start_parameters(structure, data), {}, FitOptions(alpha=0)
    )
    assert estimate.converged
    assert_allclose(estimate.parameters.gains[:, 0], theta, atol=0.1 + missing)


def test_the_scale_on_the_contributors_page_works():
    class Options(FitOptions):
        scale = contributed("Hyperbolic", Scale=Scale)(robustness=1.0)

    panel = simulate_panel(200, 8, 1, error_ar1=0.3, missing=0.05, rng=0)
    values = panel.data.to_numpy(copy=True)
    values[10::20] += 25 * np.eye(10, 8)
    data, truth = as_observations(values), panel.factors.to_numpy()[:, 0]
    structure = white(8, 1)
    start = start_parameters(structure, data, robustness=1.0)

    def fitted(options):
        estimate = fitting.fit(structure, data, start, {}, options)
        step = EStep(OwnRegression(structure, data), options.scale)
        factor = step.settled(estimate.parameters).factors[:, 0]
        return estimate, np.corrcoef(factor, truth)[0, 1]

    (estimate, recovered), (_, gaussian) = (fitted(kind(alpha=0)) for kind in (Options, FitOptions))
    assert estimate.converged and np.diff(estimate.llf_history).min() > -1e-8
    assert 1 - recovered < 0.6 * (1 - gaussian)
