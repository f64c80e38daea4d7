"""One whole fit: dense EM, rotation, the path, and the naming of the factors."""

from dataclasses import replace

import numpy as np
from tqdm.auto import tqdm

from sparsedfm.estimation.dynamics import divide_factors, mix_factors, stationary_cov
from sparsedfm.estimation.em import EM, Iterate, Run
from sparsedfm.estimation.expectation import Expectation
from sparsedfm.estimation.identification import Freedom, name_factors
from sparsedfm.estimation.maximization import DegenerateFactors, Maximization
from sparsedfm.estimation.observations import Observations
from sparsedfm.estimation.path import GRID_POINTS, Path, path_point
from sparsedfm.estimation.penalties import Lasso, adaptive_weights
from sparsedfm.estimation.records import Estimate, FitOptions, Flags, Parameters, Restrictions
from sparsedfm.estimation.rotation import sparsest_basis
from sparsedfm.estimation.threads import threads_for

_MOMENT_SECONDS = 2.0


def progress_bar(disp: bool | str, description: str, total: int, unit: str) -> tqdm:
    """Return a bar that, with ``disp="auto"``, appears only if the work takes a while."""
    delay = _MOMENT_SECONDS if disp == "auto" else 0
    return tqdm(
        desc=description,
        total=total,
        unit=unit,
        disable=not disp,
        delay=delay,
        leave=False,
        miniters=0,
    )


def fit(
    observations: Observations, start: Parameters, restrictions: Restrictions, options: FitOptions
) -> Estimate:
    """Estimate the model from `start`."""
    with threads_for(observations.values.size):
        return _fit(observations, start, restrictions, options)


def _fit(
    observations: Observations, start: Parameters, restrictions: Restrictions, options: FitOptions
) -> Estimate:
    freedom = Freedom(restrictions, observations.k_series, start.k_factors)
    em = EM(
        Expectation(observations, start),
        Maximization(observations, freedom, options.variance_floor),
        options.maxiter,
        options.tolerance,
    )
    if options.method != "em":
        return _without_em(em, start, options)
    alphas = None if isinstance(options.alpha, str) else np.unique(options.alpha).tolist()
    total = 1 + (GRID_POINTS if alphas is None else np.count_nonzero(alphas))
    with progress_bar(options.disp, "Fitting", int(total), "fit") as bar:
        em.on_iteration = lambda: bar.update(0)
        dense = _fit_dense(em, start)
        bar.update()
        penalized = freedom.free.copy()
        if options.unpenalized is not None:
            penalized[options.unpenalized] = False
        if alphas == [0] or not penalized.any():
            point = path_point(em, 0.0, [dense])
            return _estimate(em, dense, alpha=0.0, path=(point,))
        path = Path(em, *_rotate(em, dense.end, penalized, options), options, bar.update)
        if alphas is None:
            path.search()
            if path.best is None:
                path.add_dense(dense)
        else:
            if alphas[0] == 0:
                path.add_dense(dense)
            path.visit_all([alpha for alpha in alphas if alpha > 0])
    assert path.best is not None
    return _estimate(
        em,
        path.best.run,
        alpha=path.best.point.alpha,
        path=tuple(sorted(path.points, key=lambda point: point.alpha)),
        converged=dense.converged and path.best.point.converged,
        last_change=max(dense.last_change, path.best.last_change),
        path_end=path.end,
    )


def _fit_dense(em: EM, start: Parameters) -> Run:
    freedom = em.maximize.freedom
    if start.persistence is not None:
        start = replace(start, persistence=em.maximize.bounded_persistence(start.persistence))
    start = freedom.conform(replace(start, variances=em.maximize.bounded(start.variances)))
    fixed = freedom.restrictions.transition
    for shrinkage in (0.9, 0.8, 0.6, 0.3, 0.0, None):
        if stationary_cov(start.transition, start.factor_cov) is not None:
            break
        if shrinkage is None:
            cause = "fixed VAR coefficients" if fixed is not None else "start values"
            raise ValueError(f"The {cause} leave no stable VAR for the factors. Use smaller ones.")
        start = freedom.impose(replace(start, transition=shrinkage * start.transition))
    try:
        return em.run(em.evaluate(start), Lasso.on_support(freedom.free))
    except DegenerateFactors as error:
        raise ValueError(
            f"The data do not support {start.k_factors} factors of order {start.factor_order}: "
            f"{error}. Use fewer factors or lags, and drop series that copy or sum others."
        ) from None


def _rotate(em: EM, dense: Iterate, penalized: Flags, options: FitOptions) -> tuple[Iterate, Lasso]:
    """Return the dense fit in its sparsest basis, and the penalty that starts from there."""
    data, freedom = em.expect.observations, em.maximize.freedom
    adaptive = options.penalty == "adaptive"
    spreads = np.sqrt(data.variances)
    loadings = (
        dense.parameters.loadings / spreads[:, None] if adaptive else dense.parameters.loadings
    )
    second = dense.moments.second
    mixing = sparsest_basis(loadings, second, penalized, freedom, reweight=adaptive)
    spread = np.sqrt((mixing @ second @ mixing.T).diagonal())
    removed = freedom.removable_scale(spread)
    mixing /= removed[:, None]
    rotated = Iterate(
        freedom.impose(mix_factors(dense.parameters, mixing)), dense.moments.mixed(mixing)
    )
    weights = penalized.astype(float)
    if adaptive:
        weights *= adaptive_weights(
            rotated.parameters.loadings * spread / removed, spreads, data.nobs
        )
    return rotated, Lasso(0.0, weights, Lasso.on_support(freedom.free).barrier, shears=not adaptive)


def _estimate(em: EM, run: Run, **fields: object) -> Estimate:
    freedom, second = em.maximize.freedom, run.end.moments.second
    scale = freedom.removable_scale(np.sqrt(second.diagonal()))
    parameters = divide_factors(run.end.parameters, scale)
    on_floor = parameters.variances <= em.maximize.floors * (1 + 1e-9)
    if freedom.restrictions.variances is not None:
        on_floor &= np.isnan(freedom.restrictions.variances)
    estimate = Estimate(
        parameters=name_factors(
            em.expect.observations, parameters, second / np.outer(scale, scale), freedom
        ),
        alpha=0.0,
        path=(),
        llf_history=np.array(run.llf_history),
        converged=run.converged,
        last_change=run.last_change,
        total_iterations=em.iterations,
        on_floor=on_floor,
    )
    return replace(estimate, **fields)  # type: ignore[arg-type]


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
        on_floor=parameters.variances <= em.maximize.floors * (1 + 1e-9),
    )
