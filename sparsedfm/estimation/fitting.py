"""One whole fit: dense EM, rotation, the path, and the naming of the factors."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sparsedfm._support.arrays import Flags, Floats
from sparsedfm._support.progress import progress_bar
from sparsedfm._support.threads import own_threads
from sparsedfm.components.dynamics import divide_factors, mix_factors
from sparsedfm.components.observations import Observations
from sparsedfm.components.parameters import Parameters, Restrictions
from sparsedfm.components.transition import TransitionPenalty
from sparsedfm.estimation.dense import fit_dense
from sparsedfm.estimation.em import EM, Iterate, Run
from sparsedfm.estimation.floors import variance_floors
from sparsedfm.estimation.identification import Freedom, name_factors
from sparsedfm.estimation.maximization import Maximization
from sparsedfm.estimation.options import Estimate, FitOptions, PathPoint
from sparsedfm.estimation.path import GRID_POINTS, Candidate, Path, candidate, refit
from sparsedfm.estimation.penalties import GroupLasso, Groups, Lasso, adaptive_weights
from sparsedfm.estimation.rotation import searched_basis, sparsest_basis
from sparsedfm.smoothing.expectation import Expectation


def fit(
    observations: Observations, start: Parameters, restrictions: Restrictions, options: FitOptions
) -> Estimate:
    """Estimate the model from `start`."""
    with own_threads(observations.values.size):
        return _fit(observations, start, restrictions, options)


def _fit(
    observations: Observations, start: Parameters, restrictions: Restrictions, options: FitOptions
) -> Estimate:
    freedom = Freedom(restrictions, observations.k_series, start.k_factors)
    net = observations.net_of(start.coefficients)
    maximize = Maximization(freedom, variance_floors(net, start, options.variance_floor))
    em = EM(Expectation(net, start), maximize, options.maxiter, options.tolerance)
    if options.method != "em":
        return _without_em(em, start, options)
    alphas = None if isinstance(options.alpha, str) else np.unique(options.alpha).tolist()
    total = 1 + (GRID_POINTS if alphas is None else np.count_nonzero(alphas))
    with progress_bar(options.disp, "Fitting", int(total), "fit") as bar:
        em.on_iteration = lambda: bar.update(0)
        dense, coefficients = fit_dense(em, observations, start)
        bar.update()
        estimate = _select(em, dense, alphas, options, bar.update)
    return replace(estimate, parameters=replace(estimate.parameters, coefficients=coefficients))


def _select(
    em: EM,
    dense: Run,
    alphas: list[float] | None,
    options: FitOptions,
    on_point: Callable[[], object],
) -> Estimate:
    """Go from the dense fit to the best of `alphas`, or of the grid if that is None."""
    free = em.maximize.freedom.free
    penalized = free.copy()
    if options.unpenalized is not None:
        penalized[options.unpenalized] = False

    def unpenalized_runs() -> list[Run]:
        return [dense, *(refit(em, dense.end, free, options) if options.alpha_transition else [])]

    if alphas == [0] or not penalized.any():
        best = candidate(em, 0.0, unpenalized_runs())
        return _estimate(em, dense, best, [best.point])
    path = _sparsest_path(em, dense.end, penalized, options, on_point)
    if alphas is None:
        path.search()
    if path.best is None and (alphas is None or alphas[0] == 0):
        path.add(candidate(em, 0.0, unpenalized_runs()))
    path.visit_all([alpha for alpha in alphas or () if alpha > 0])
    assert path.best is not None
    return replace(_estimate(em, dense, path.best, path.points), path_end=path.end)


def _sparsest_path(
    em: EM, dense: Iterate, penalized: Flags, options: FitOptions, on_point: Callable[[], object]
) -> Path:
    """Return the path from the better of two bases: by descent from varimax, or by a search.

    The choice does not depend on alpha, so every alpha gives a fit of the same path.
    """
    data, freedom = em.expect.observations, em.maximize.freedom
    adaptive = options.penalty != "lasso"
    groups = Groups(options.groups) if options.groups is not None else None
    loadings, second = dense.parameters.loadings, dense.moments.second
    if adaptive:
        loadings = loadings / np.sqrt(data.variances)[:, None]
    mixing = sparsest_basis(loadings, second, penalized, freedom, reweight=adaptive, groups=groups)
    origins = [descended := _in_basis(em, dense, mixing)]
    if adaptive:  # the plain lasso goes on shearing in EM, to the basis of least penalty
        price = math.log(data.n_cells)
        other = searched_basis(descended.parameters, descended.moments, penalized, freedom, price)
        origins += [] if other is None else [_in_basis(em, descended, other)]
    paths = [
        Path(em, origin, _penalty(em, origin, penalized, options), options, on_point)
        for origin in origins
    ]
    return min(paths, key=Path.trial) if len(paths) > 1 else paths[0]


def _in_basis(em: EM, fit: Iterate, mixing: Floats) -> Iterate:
    """Return the same fit in the factors ``mixing @ f``, rescaled to a mean square of 1."""
    freedom = em.maximize.freedom
    spread = np.sqrt((mixing @ fit.moments.second @ mixing.T).diagonal())
    mixing = mixing / freedom.removable_scale(spread)[:, None]
    return Iterate(freedom.impose(mix_factors(fit.parameters, mixing)), fit.moments.mixed(mixing))


def _penalty(em: EM, origin: Iterate, penalized: Flags, options: FitOptions) -> Lasso:
    """Return the penalty, with its weights from the rotated dense fit."""
    data, adaptive = em.expect.observations, options.penalty != "lasso"
    loadings, spreads = origin.parameters.loadings * origin.moments.spread, np.sqrt(data.variances)
    barrier = Lasso.on_support(em.maximize.freedom.free).barrier
    on_var = TransitionPenalty(options.alpha_transition) if options.alpha_transition else None
    if options.groups is not None:
        groups = Groups(options.groups)
        weights = groups.weights(loadings, penalized, spreads, data.nobs)
        return GroupLasso(0.0, weights, barrier, transition=on_var, groups=groups)
    weights = penalized * (adaptive_weights(loadings, spreads, data.nobs) if adaptive else 1.0)
    return Lasso(0.0, weights, barrier, shears=not adaptive, transition=on_var)


def _estimate(em: EM, dense: Run, best: Candidate, points: list[PathPoint]) -> Estimate:
    freedom, end = em.maximize.freedom, best.run.end
    scale = freedom.removable_scale(end.moments.spread)
    parameters, second = (
        divide_factors(end.parameters, scale),
        end.moments.second / np.outer(scale, scale),
    )
    return Estimate(
        parameters=name_factors(em.expect.observations, parameters, second, freedom),
        alpha=best.point.alpha,
        path=tuple(sorted(points, key=lambda point: point.alpha)),
        llf_history=np.array(best.run.llf_history),
        converged=dense.converged and best.point.converged,
        last_change=max(dense.last_change, best.last_change),
        total_iterations=em.iterations,
        on_floor=em.maximize.on_floor(parameters.variances),
    )


def _without_em(em: EM, start: Parameters, options: FitOptions) -> Estimate:
    """Keep the start values, or for "pca" their loadings in a static model with one variance."""
    data, r = em.expect.observations, start.k_factors
    p = data.k_monthly
    if options.method == "pca":
        start = replace(
            start,
            transition=np.zeros_like(start.transition),
            factor_cov=np.eye(r),
            variances=np.r_[np.full(p, start.variances[:p].mean()), start.variances[p:]],
            initial_cov=None if start.initial_cov is None else np.eye(len(start.initial_cov)),
        )
    parameters = name_factors(data, start, np.eye(r), em.maximize.freedom)
    return Estimate(
        parameters=parameters,
        alpha=0.0,
        path=(),
        llf_history=np.array([em.expect.loglike(parameters)]),
        converged=True,
        last_change=0.0,
        total_iterations=1,
        on_floor=em.maximize.on_floor(parameters.variances),
    )
