"""What a user should know about a fit, as warnings that the summary repeats."""

from typing import TypeAlias

import numpy as np
from statsmodels.tools.sm_exceptions import (
    ConvergenceWarning,
    SpecificationWarning,
)

from sparsedfm.data.options import list_names
from sparsedfm.estimation.dynamics import spectral_radius
from sparsedfm.estimation.observations import Observations, chunks
from sparsedfm.estimation.records import Estimate, FitOptions, Flags
from sparsedfm.statespace.copies import floor_notes
from sparsedfm.statespace.sample import Sample

Note: TypeAlias = tuple[str, type[Warning]]

# Nine in ten estimates of a unit root fall short of 1 by less than 11/n (Dickey and Fuller). The
# limits spare short stationary panels, and allow for long ones that EM leaves short of the root.
_ROOT_SHORTFALL = 11
_NEAR_UNIT_ROOT_LIMITS = (0.93, 0.97)
# Most random walks have a variance ratio above this; a stationary series' falls as 1/n.
_INTEGRATED_RATIO = 0.02
_INTEGRATED_SHARE = 0.25


def fit_notes(sample: Sample, estimate: Estimate, options: FitOptions) -> list[Note]:
    """Return every warning that an estimate deserves."""
    names = sample.panel.names
    notes = _convergence_notes(estimate, options) + floor_notes(sample, estimate, options)
    root = spectral_radius(estimate.parameters.transition)
    if root > np.clip(1 - _ROOT_SHORTFALL / sample.nobs, *_NEAR_UNIT_ROOT_LIMITS):
        net = sample.observations.net_of(estimate.parameters.coefficients)
        trending = [names[i] for i in np.flatnonzero(looks_integrated(net))]
        if len(trending) >= _INTEGRATED_SHARE * len(names):
            message = (
                f"The data look like trending levels: the factors' largest root is {root:.3f}, "
                f"and {len(trending)} of {len(names)} series wander from their means "
                f"({list_names(trending, 3)}). The model is for stationary series; try "
                "differencing them, as with data.diff()."
            )
            notes.append((message, SpecificationWarning))
    return notes


def _convergence_notes(estimate: Estimate, options: FitOptions) -> list[Note]:
    if not estimate.converged and options.tolerance == 0:
        message = (
            f"With tolerance=0, EM ran all maxiter={options.maxiter} iterations and did not test "
            f"for convergence: the last change was {estimate.last_change:.3g} for each observed "
            "cell. Give a positive tolerance to stop on convergence."
        )
        return [(message, ConvergenceWarning)]
    if not estimate.converged:
        message = (
            f"EM did not converge within maxiter={options.maxiter} iterations: the last change "
            f"was {estimate.last_change:.3g} for each observed cell, against a tolerance of "
            f"{options.tolerance:g}. Raise maxiter, or use a larger tolerance."
        )
        return [(message, ConvergenceWarning)]
    if stopped := [point.alpha for point in estimate.path if not point.converged]:
        message = (
            f"EM did not converge within maxiter={options.maxiter} iterations at {len(stopped)} "
            f"of the {len(estimate.path)} values of alpha, the first of them {stopped[0]:.4g}. "
            "The chosen fit converged, but the choice may differ with a higher maxiter; see "
            "results.path."
        )
        return [(message, ConvergenceWarning)]
    return []


def looks_integrated(observations: Observations) -> Flags:
    """Flag series by Breitung's variance ratio, which needs no lag length and bears noise."""
    counts = np.maximum(observations.counts, 1)
    mean = observations.values.sum(axis=0) / counts
    carried, wandering = np.zeros((2, observations.k_series))
    for rows in chunks(observations.nobs, observations.k_series):
        observed = observations.observed[rows]
        sums = carried + ((observations.values[rows] - mean) * observed).cumsum(axis=0)
        wandering += np.einsum("ti,ti,ti->i", sums, sums, observed)
        carried = sums[-1]
    spread = observations.variances * (counts - 1)
    flags: Flags = wandering > _INTEGRATED_RATIO * counts**2 * spread
    return flags
