"""One whole fit: dense EM, rotation, the path, and the naming of the factors."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sparsedfm._support.arrays import Flags, Floats
from sparsedfm._support.progress import progress_bar
from sparsedfm._support.threads import own_threads
from sparsedfm.components.dynamics import divide_factors, mix_factors
from sparsedfm.components.lags import stabilized
from sparsedfm.components.observations import Observations
from sparsedfm.components.parameters import Parameters, Restrictions
from sparsedfm.components.structure import Structure
from sparsedfm.estimation.dense import fit_dense
from sparsedfm.estimation.em import EM, Iterate, Run
from sparsedfm.estimation.floors import variance_floors
from sparsedfm.estimation.identification import Identification, name_factors
from sparsedfm.estimation.maximization import Maximization
from sparsedfm.estimation.options import Estimate, FitOptions, PathPoint
from sparsedfm.estimation.path import GRID_POINTS, Candidate, Path, candidate, refit
from sparsedfm.estimation.penalties import PENALTIES
from sparsedfm.estimation.rotation import searched_basis, sparsest_basis
from sparsedfm.smoothing.joint_step import JointStep
from sparsedfm.smoothing.smoother import Smoother


def fit(
    structure: Structure,
    observations: Observations,
    start: Parameters,
    restrictions: Restrictions,
    options: FitOptions,
    whole_path: bool = False,
) -> Estimate:
    """Estimate the model from `start`. The choice of alpha seldom needs the `whole_path`."""
    with own_threads(observations.values.size):
        prior, blocks = options.prior(structure.own_lags), structure.error_blocks()
        step: Smoother | JointStep
        if structure.own_lags or options.df or options.halflife:
            step = JointStep(structure, observations, options.df, prior, options.halflife)
            blocks += structure.regression_blocks(observations.k_regressors)
        else:
            step = Smoother(structure, observations.net_of(start.coefficients))
        floors = variance_floors(
            replace(structure, own_lags=()), step.observations, options.variance_floor
        )
        maximize = Maximization(
            blocks, Identification(restrictions, *start.loadings.shape), floors, prior
        )
        share = float(options.discount(observations.observed).mean())
        em = EM(step, maximize, options.maxiter, options.tolerance, share)
        return _fit(em, observations, start, options, whole_path)


def _fit(
    em: EM, observations: Observations, start: Parameters, options: FitOptions, whole_path: bool
) -> Estimate:
    if options.method != "em":
        return _without_em(em, start, options)
    alphas = None if isinstance(options.alpha, str) else np.unique(options.alpha).tolist()
    total = 1 + (GRID_POINTS if alphas is None else np.count_nonzero(alphas))
    with progress_bar(options.disp, "Fitting", int(total), "fit") as bar:
        em.on_iteration = lambda: bar.update(0)
        dense, coefficients = fit_dense(em, observations, start)
        bar.update()
        estimate = _select(em, dense, alphas, options, bar.update, whole_path)
    if (phi := estimate.parameters.lag_coefficients) is not None:
        stable = stabilized(em.smoother.structure.own_lags, phi)
        changed = tuple(np.flatnonzero((stable != phi).any(axis=1)).tolist())
        return replace(
            estimate,
            parameters=replace(estimate.parameters, lag_coefficients=stable),
            stabilized=changed,
        )
    if coefficients is None:
        return estimate
    return replace(estimate, parameters=replace(estimate.parameters, coefficients=coefficients))


def _select(
    em: EM,
    dense: Run,
    alphas: list[float] | None,
    options: FitOptions,
    on_point: Callable[[], object],
    whole_path: bool,
) -> Estimate:
    """Go from the dense fit to the best of `alphas`, or of the grid if that is None."""
    free = em.maximize.identification.free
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
        path.search(whole_path)
    else:
        path.forget()
    if path.best is None and (alphas is None or alphas[0] == 0):
        path.add(candidate(em, 0.0, unpenalized_runs()))
    path.visit_all([alpha for alpha in alphas or () if alpha > 0])
    assert path.best is not None
    return replace(
        _estimate(em, dense, path.best, path.points),
        path_end=path.end,
        path_is_complete=path.is_complete,
    )


def _sparsest_path(
    em: EM, dense: Iterate, penalized: Flags, options: FitOptions, on_point: Callable[[], object]
) -> Path:
    """Return the path from the better of two bases: by descent from varimax, or by a search.

    The choice does not depend on alpha, so every alpha gives a fit of the same path.
    """
    dense_fit, identification = dense.parameters, em.maximize.identification
    penalty = PENALTIES[options.penalty](penalized, em.data, options.groups)
    mixing = sparsest_basis(dense_fit.loadings, dense.moments.second, penalty, identification)
    origins = [descended := _in_basis(em, dense, mixing)]
    if penalty.is_adaptive:
        price = math.log(em.n_cells)
        other = searched_basis(
            descended.parameters, descended.moments, penalized, identification, price
        )
        origins += [] if other is None else [_in_basis(em, descended, other)]
    paths = [
        Path(
            em, at, penalty.weighted_by(at.parameters.loadings * at.moments.rms), options, on_point
        )
        for at in origins
    ]
    # A search gains a little by chance, so it must win by more than the price of a loading.
    return paths[-1] if len(paths) > 1 and paths[1].trial() < paths[0].trial() - 1 else paths[0]


def _in_basis(em: EM, fit: Iterate, mixing: Floats) -> Iterate:
    """Return the same fit in the factors ``mixing @ f``, rescaled to a mean square of 1."""
    identification = em.maximize.identification
    rms = np.sqrt((mixing @ fit.moments.second @ mixing.T).diagonal())
    mixing = mixing / identification.removable_scale(rms)[:, None]
    return Iterate(
        identification.impose(mix_factors(fit.parameters, mixing)), fit.moments.mixed(mixing)
    )


def _estimate(em: EM, dense: Run, best: Candidate, points: list[PathPoint]) -> Estimate:
    identification, end = em.maximize.identification, best.run.end
    scale = identification.removable_scale(end.moments.rms)
    parameters, second = (
        divide_factors(end.parameters, scale),
        end.moments.second / np.outer(scale, scale),
    )
    return Estimate(
        parameters=name_factors(em.data, parameters, second, identification),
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
    data, r = em.data, start.k_factors
    p = em.smoother.structure.groups[0].k_series
    if options.method == "pca":
        start = replace(
            start,
            transition=np.zeros_like(start.transition),
            factor_cov=np.eye(r),
            variances=np.r_[np.full(p, start.variances[:p].mean()), start.variances[p:]],
            initial_cov=None if start.initial_cov is None else np.eye(len(start.initial_cov)),
        )
    parameters = name_factors(data, start, np.eye(r), em.maximize.identification)
    return Estimate(
        parameters=parameters,
        alpha=0.0,
        path=(),
        llf_history=np.array([em.smoother.run(parameters)]),
        converged=True,
        last_change=0.0,
        total_iterations=1,
        on_floor=em.maximize.on_floor(parameters.variances),
    )
