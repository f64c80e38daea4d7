"""What a user should know about a fit, as warnings that the summary repeats."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from statsmodels.tools.sm_exceptions import (
    ConvergenceWarning,
    EstimationWarning,
    SpecificationWarning,
)

from sparsedfm._support.checks import list_names
from sparsedfm._support.notices import Argument, InPython, Names, Notice
from sparsedfm.estimation.factor_count import FactorCount
from sparsedfm.estimation.options import Estimate, FitOptions
from sparsedfm.fit.copies import floor_notes
from sparsedfm.fit.sample.sample import Sample
from sparsedfm.fit.trends import trend_notes
from sparsedfm.model.outliers import largest_ordinary
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.structure import Structure

_CLEAR_OUTLIER = 1.5  # times the limit at which a robust fit clips
Note: TypeAlias = tuple[str, type[Warning]]


def fit_notes(
    structure: Structure,
    sample: Sample,
    estimate: Estimate,
    options: FitOptions,
    start: Callable[[], Parameters],
) -> list[Note]:
    """Return every warning that an estimate deserves."""
    return [
        *_convergence_notes(estimate, options),
        *floor_notes(structure, sample, estimate, options, start),
        *_lag_notes(sample.panel.names, estimate),
        *_undiscounted_notes(structure, sample, options),
        *trend_notes(structure, sample, estimate),
    ]


def _undiscounted_notes(structure: Structure, sample: Sample, options: FitOptions) -> list[Note]:
    exact = np.flatnonzero(structure.takes_weights == 0)
    if not (options.robust and exact.size):
        return []
    data = sample.observations.select(exact)
    limits = _CLEAR_OUTLIER * largest_ordinary(data, options.scale.robustness)
    wild = [sample.panel.names[i] for i in exact[(np.abs(data.values) > limits).any(axis=0)]]
    message = Notice(
        f"There are outliers in {list_names(wild)}, which count in full, since a robust fit cannot "
        "discount a quarterly series that sums monthly errors. ",
        InPython(
            "Pass such a series in endog_mixed, or blank those values.",
            "Blank those values, or use sparsedfm nowcast.",
        ),
    )
    return [(message, EstimationWarning)] if wild else []


def _lag_notes(names: list[str], estimate: Estimate) -> Iterator[Note]:
    if (phi := estimate.parameters.lag_coefficients) is None:
        return
    if short := [names[i] for i in np.flatnonzero(~phi.all(axis=1))]:
        message = Notice(
            f"{list_names(short)} had too few observations for all the lags, so some are held at "
            "zero",
            InPython("; see results.lag_coefficients"),
            ". Use fewer lags, or a longer sample.",
            code="settings",
        )
        yield message, SpecificationWarning
    if explosive := [names[i] for i in estimate.stabilized]:
        message = Notice(
            "The own lags of ",
            Names(tuple(explosive)),
            " were explosive, and were shrunk to keep forecasts stable. ",
            InPython("Difference such series.", "If they trend, use --transform SERIES=diff."),
            code="levels",
        )
        yield message, EstimationWarning


def _convergence_notes(estimate: Estimate, options: FitOptions) -> list[Note]:
    unconverged = Notice(
        "EM did not converge within ", InPython("maxiter="), f"{options.maxiter} iterations"
    )
    if not estimate.converged and options.tolerance == 0:
        message = Notice(
            f"With tolerance=0, EM ran all maxiter={options.maxiter} iterations and did not test "
            f"for convergence: the last change was {estimate.last_change:.3g} for each observed "
            "cell. Give a positive tolerance to stop on convergence."
        )
    elif not estimate.converged:
        message = Notice(
            unconverged,
            f": the last change was {estimate.last_change:.3g} for each observed cell, against a "
            f"tolerance of {options.tolerance:g}. ",
            InPython("Raise maxiter, or use a larger tolerance.", "Try fewer factors or lags."),
        )
    elif stopped := [point.alpha for point in estimate.path if not point.converged]:
        message = Notice(
            unconverged,
            f" at {len(stopped)} of the {len(estimate.path)} values of alpha, the first of them "
            f"{stopped[0]:.4g}. The chosen fit converged, but the choice may differ with ",
            InPython("a higher maxiter; see results.path.", "more iterations."),
        )
    else:
        return []
    return [(Notice(message, code="settings"), ConvergenceWarning)]


def no_factor_message(count: FactorCount) -> str:
    """Word the warning for a panel on which IC2 prefers no factor."""
    return Notice(
        f"IC2 prefers no factor ({count.criteria[0, 1]:.4f}, against {count.criteria[1, 1]:.4f} "
        f"for one, which explains {count.variance_explained[0]:.0%} of the variance), so the "
        "series may have little in common. One factor is kept. Add related series, or choose ",
        Argument("k_factors"),
        " yourself.",
    )
