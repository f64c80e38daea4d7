"""One whole fit: dense EM, rotation, the path, and the naming of the factors."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sparsedfm._support.progress import progress_bar
from sparsedfm._support.threads import own_threads
from sparsedfm.estimation.choice import choose_path
from sparsedfm.estimation.dense import fit_dense
from sparsedfm.estimation.em import EM, Iterate, Run
from sparsedfm.estimation.floors import variance_floors
from sparsedfm.estimation.global_factors import identify
from sparsedfm.estimation.identification import Identification, name_factors
from sparsedfm.estimation.maximization import Maximization
from sparsedfm.estimation.options import Estimate, FitOptions, PathPoint
from sparsedfm.estimation.path import GRID_POINTS, Candidate, candidate, refit
from sparsedfm.inference.e_step import EStep
from sparsedfm.inference.own_regression import OwnRegression
from sparsedfm.model.dynamics import divide_factors
from sparsedfm.model.lags import stabilized
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import Parameters, Restrictions
from sparsedfm.model.structure import Structure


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
        prior, scale = options.prior(structure.own_lags), options.scale
        held = None if structure.is_filtered else start.coefficients
        own = OwnRegression(structure, observations, scale.robustness, prior, held)
        step = EStep(own, scale)
        blocks = structure.error_blocks()
        if structure.is_filtered:
            blocks += structure.regression_blocks(observations.k_regressors)
        floors = variance_floors(structure.unfiltered, step.observations, options.variance_floor)
        identification = Identification(restrictions, *start.loadings.shape)
        # Held loadings bar most rotations, and only the penalty can then move the basis.
        if "loadings" in restrictions:
            options = replace(options, criterion=options.score)
        # Where restrictions tell the factors apart, the global ones are known from the start.
        if restrictions or options.k_global == start.k_factors:
            k_global = 0 if isinstance(options.k_global, str) else options.k_global
            options = replace(options, k_global=k_global)
            identification = identify(restrictions, start, k_global)
        maximize = Maximization(blocks, identification, floors, prior)
        if own.regressions and "gains" in maximize.bounds:  # any that are fixed
            own.regressions.gain_limits = maximize.bounds["gains"]
        em = EM(step, maximize, options.maxiter, options.tolerance)
        return _fit(em, start, options, whole_path)


def _fit(em: EM, start: Parameters, options: FitOptions, whole_path: bool) -> Estimate:
    if options.method != "em":
        return _without_em(em, start, options)
    alphas = None if isinstance(options.alpha, str) else np.unique(options.alpha).tolist()
    total = 1 + (GRID_POINTS if alphas is None else np.count_nonzero(alphas))
    with progress_bar(options.disp, "Fitting", int(total), "fit") as bar:
        em.on_iteration = lambda: bar.update(0)
        dense, coefficients = fit_dense(em, start)
        bar.update()
        estimate = _select(em, dense, alphas, options, bar.update, whole_path)
    if (phi := estimate.parameters.lag_coefficients) is not None:
        stable = stabilized(em.step.structure.own_lags, phi)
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
    identification = em.maximize.identification
    penalized = identification.free.copy()
    if options.unpenalized is not None:
        penalized[options.unpenalized] = False
    penalized[:, : identification.k_global] = False

    def unpenalized(em: EM, start: Iterate) -> Candidate:
        free = em.maximize.identification.free
        has_moved = em.maximize.identification is not identification
        if has_moved:
            return candidate(em, 0.0, refit(em, start, free, options))
        further = refit(em, dense.end, free, options) if options.alpha_transition else []
        return candidate(em, 0.0, [dense, *further])

    must_find_global = options.k_global not in ("auto", identification.k_global)
    if (alphas == [0] or not penalized.any()) and not must_find_global:
        best = unpenalized(em, dense.end)
        return _estimate(em, dense, best, [best.point])
    path = choose_path(em, dense.end, penalized, options, on_point)
    if alphas is None:
        path.search(whole_path)
    else:
        path.forget()
    if path.best is None and (alphas is None or alphas[0] == 0):
        path.add(unpenalized(path.em, path.origin))
    path.visit_all([alpha for alpha in alphas or () if alpha > 0])
    assert path.best is not None
    return replace(
        _estimate(path.em, dense, path.best, path.points),
        total_iterations=em.iterations,
        path_end=path.end,
        path_is_complete=path.is_complete,
        by_size=path.by_size,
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
        k_global=identification.k_global,
    )


def _without_em(em: EM, start: Parameters, options: FitOptions) -> Estimate:
    """Keep the start values, or for "pca" their loadings in a static model with one variance."""
    data, r = em.data, start.k_factors
    p = em.step.structure.groups[0].k_series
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
        llf_history=np.array([em.step.settled(parameters).llf]),
        converged=True,
        last_change=0.0,
        total_iterations=1,
        on_floor=em.maximize.on_floor(parameters.variances),
    )
