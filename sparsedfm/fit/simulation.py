"""Simulated panels and impulse responses, at a cost linear in the number of series."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Floats
from sparsedfm._support.checks import check_integer
from sparsedfm.data.panel import Panel
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.members import for_each
from sparsedfm.fit.sample import labels
from sparsedfm.fit.sample.labels import Table
from sparsedfm.inference.draws import (
    Generator,
    Normal,
    cholesky,
    drawn_starts,
    series_paths,
    state_paths,
    student_scales,
)
from sparsedfm.inference.posterior import Posterior
from sparsedfm.model.dynamics import first_state
from sparsedfm.model.series_filter import SeriesFilter


def locate_anchor(panel: Panel, anchor: Any) -> int:
    """Return the row at which a simulation starts."""
    nobs = len(panel.index)
    if anchor is None or (isinstance(anchor, str) and anchor in ("start", "end")):
        return nobs if anchor == "end" else 0
    row = labels.locate_row(panel, anchor, "anchor")
    if row > nobs:
        raise ValueError(
            f"anchor={anchor!r} is more than one period after the sample. Use anchor='end' and "
            "simulate further."
        )
    return row


def random_generator(rng: Any, random_state: Any) -> Generator:
    """Return the generator for a seed under either of statsmodels' names for it."""
    if rng is not None and random_state is not None:
        raise TypeError("rng and random_state are two names for one argument. Give only rng.")
    seed = random_state if rng is None else rng
    return seed if isinstance(seed, np.random.RandomState) else np.random.default_rng(seed)


def simulate(
    fits: Sequence[Fit],
    weights: Floats | None,
    start: int,
    known: int,
    nsimulations: int,
    repetitions: int | None,
    exog: Any,
    generator: Generator,
    **given: tuple[Any, bool],
) -> Table:
    """Return series that follow the first `known` rows, labelled from row `start` on.

    Each path follows a fit that is drawn by `weights`, or with none the only fit. `given` has any
    values that replace draws, each with statsmodels' flag "pretransformed".
    """
    of_factors = given["state_shocks"][0] is not None or given["initial_state"][0] is not None
    if weights is not None and of_factors:
        raise ValueError(
            "state_shocks and initial_state describe factors, and each member has its own. "
            "Leave them out, or use results.best.simulate(...)."
        )
    n = check_integer("nsimulations", nsimulations, 1)
    paths = 1 if repetitions is None else check_integer("repetitions", repetitions, 1)
    panel = fits[0].sample.panel
    p, m = len(panel.names), max(fit.setup.structure.k_states for fit in fits)
    labels.require_rows_fit(n, paths * (p + m), f"A simulation of {paths:,} × {p:,} series")

    def draw(fit: Fit, count: int) -> Floats:
        fit = fit.reaching(start + n, exog)
        series = _gaussian_paths(fit, start, known, n, count, generator.standard_normal, given)
        if fit.has_volatility:
            # With one scale for a whole path, every horizon has the Student's t of the intervals.
            centres = 1 if given["initial_state"][0] is None else count
            centre = _gaussian_paths(fit, start, known, n, centres, np.zeros, given)
            series -= centre
            if df := fit.options.df:
                series *= student_scales(generator, df, (count,))
            if fit.sample.n_presample + known:
                series *= np.sqrt(fit.volatility(start, start + n, known))[..., None]
            series += centre
        return fit.in_data_units(series.swapaxes(1, 2)).swapaxes(1, 2)

    if weights is None:
        return _label_paths(panel, draw(fits[0], paths), start, repetitions)
    series = np.empty((n, p, paths))
    chosen = generator.choice(len(fits), paths, p=weights)

    def fill(member: int) -> None:
        own = np.flatnonzero(chosen == member)
        series[..., own] = draw(fits[member], len(own))

    for_each(fill, np.unique(chosen).tolist())
    return _label_paths(panel, series, start, repetitions)


def _gaussian_paths(
    fit: Fit,
    start: int,
    known: int,
    n: int,
    paths: int,
    normal: Normal,
    given: dict[str, tuple[Any, bool]],
) -> Floats:
    """Return (n, series, paths) in the data's units."""
    sample = fit.sample
    parameters = fit.parameters
    structure = fit.setup.structure
    scale = sample.scale[:, None]
    p, m, r = structure.k_series, structure.k_states, structure.k_factors

    def take(name: str, shape: tuple[int, int]) -> tuple[Floats, bool]:
        """Return values with the paths last, and whether they are standard normal."""
        values, pretransformed = given[name]
        if values is None:
            return normal((*shape, paths)), True
        values = _finite(name, values)
        if name == "initial_state" and values.shape == (m, paths):
            return values[None], not pretransformed
        if values.squeeze().shape != tuple(size for size in shape if size > 1):
            wanted = f"({m},) or ({m}, {paths})" if name == "initial_state" else shape
            raise ValueError(f"{name} must have shape {wanted}, not {values.shape}.")
        return values.reshape(*shape, 1), not pretransformed

    has_memory = structure.has_memory
    earlier = sample.n_presample + known
    if (structure.follows_calendar or structure.is_filtered) and start != known:
        # Start from no data, with the calendar shifted to the anchor's row.
        structure = structure.shifted(-sample.n_presample - start)
        earlier = 0
        posterior = Posterior(structure, parameters, sample.observations.window(0, 1))
    elif earlier or structure.run_up or (has_memory and given["initial_state"][0] is None):
        posterior = fit.posterior
    if has_past := earlier + structure.run_up > 0:
        history = posterior.history
        mean, cov = history.predicted_mean[earlier], history.predicted_cov[earlier]
    else:
        mean, cov = first_state(parameters, m)
    state, standard = take("initial_state", (1, m))
    if standard:
        state = mean[:, None] + cholesky(cov) @ state
    shocks, standard = take("state_shocks", (n, r))
    if standard:
        shocks = cholesky(parameters.factor_cov) @ shocks
    errors, standard = take("measurement_shocks", (n, p))
    errors *= (
        (np.sqrt(parameters.variances) * ~sample.is_certain)[:, None] if standard else 1 / scale
    )

    carried: Any = 0  # what the periods before the first leave in the series, apart from `state`
    if has_memory and given["initial_state"][0] is None:
        state = np.zeros_like(state)  # it must be drawn jointly with the errors
        carried = drawn_starts(posterior, earlier, n, paths, normal)
    elif has_memory and has_past:
        state = state - mean[:, None]
        carried = posterior.before(earlier).series(earlier, earlier + n)[0][..., None]
    states = state_paths(parameters.transition, np.broadcast_to(state[0], (m, paths)), shocks)
    series = series_paths(
        structure, parameters, structure.factors_in(states), errors, earlier, earlier + n
    )
    if has_memory and sample.is_certain.any():
        expected = posterior.before(earlier).series(earlier, earlier + n)[0] if has_past else 0
        carried = np.where(sample.is_certain[:, None], np.asarray(expected)[..., None], carried)
    series += carried
    series *= scale
    series += fit.intercepts(start, start + n)[..., None]
    return structure.blank_undefined(series, earlier)


def impulse_responses(
    fit: Fit, steps: int, impulse: Any, orthogonalized: bool, cumulative: bool, anchor: Any
) -> Table:
    """Return the response of every series on impact and in the `steps` periods after."""
    steps = check_integer("steps", steps, 0)
    structure = fit.setup.structure
    sample = fit.sample
    parameters = fit.parameters
    labels.require_rows_fit(
        steps + 1, structure.k_series + structure.k_states, "An impulse response"
    )
    shock = _impulse_vector(impulse, fit.specification.factor_names)
    if orthogonalized:
        shock = cholesky(parameters.factor_cov) @ shock
    state = np.pad(shock, (0, structure.k_states - len(shock)))
    factors = state_paths(parameters.transition, state, np.zeros((steps + 1, 0)))[:, : len(shock)]
    row = sample.n_presample + locate_anchor(sample.panel, anchor)
    responses = structure.common(factors, parameters.loadings, row, row + steps + 1)
    responses = SeriesFilter.of(structure, parameters).add(responses, row) * sample.scale
    if cumulative:
        responses = responses.cumsum(axis=0)
    structure.blank_undefined(responses, row)
    return labels.label_series(sample.panel, responses, pd.RangeIndex(steps + 1))


def _impulse_vector(impulse: Any, factor_names: list[str]) -> Floats:
    r = len(factor_names)
    if isinstance(impulse, str):
        if impulse in factor_names:
            return np.eye(r)[:, factor_names.index(impulse)]
    elif labels.is_integer(impulse):
        if 0 <= impulse < r:
            return np.eye(r)[:, int(impulse)]
    elif np.ndim(impulse) > 0 and np.size(impulse) == r:
        return _finite("impulse", impulse).ravel()
    raise ValueError(
        f"impulse must be a factor's name ({', '.join(factor_names)}), its position (0 to "
        f"{r - 1}) or one shock for each factor; got {impulse!r}."
    )


def _finite(name: str, values: Any) -> Floats:
    array = np.asarray(values, dtype=float).copy()  # np.array may not copy a frame of pandas 2.2
    if not np.isfinite(array).all():
        raise ValueError(f"{name} has missing or infinite values. Give finite numbers only.")
    return array


def _label_paths(panel: Panel, series: Floats, start: int, repetitions: int | None) -> Table:
    if not panel.is_pandas:
        return series[..., 0] if repetitions is None else series
    index = labels.row_labels(panel, start, start + len(series))
    if repetitions is None:
        return labels.label_series(panel, series[..., 0], index)
    repeated = panel.columns.repeat(repetitions)
    levels = [repeated.get_level_values(level) for level in range(repeated.nlevels)]
    path = np.tile(np.arange(repetitions), len(panel.columns))
    columns = pd.MultiIndex.from_arrays([*levels, path])
    return pd.DataFrame(series.reshape(len(series), -1), index=index, columns=columns, copy=False)
