"""What a user should know about a fit, as warnings that the summary repeats."""

from typing import TypeAlias

import numpy as np
from statsmodels.tools.sm_exceptions import (
    ConvergenceWarning,
    EstimationWarning,
    SpecificationWarning,
)

from sparsedfm.data.options import list_names
from sparsedfm.estimation.dynamics import spectral_radius
from sparsedfm.estimation.observations import Observations
from sparsedfm.estimation.records import Estimate, FitOptions, Flags
from sparsedfm.statespace.sample import Sample

Note: TypeAlias = tuple[str, type[Warning]]

# Estimates of a unit root fall short of 1, by about 0.05 in 100 periods.
_NEAR_UNIT_ROOT = 0.93
# Most random walks have a variance ratio above this; a stationary series' falls as 1/n.
_INTEGRATED_RATIO = 0.02
_INTEGRATED_SHARE = 0.25


def fit_notes(sample: Sample, estimate: Estimate, options: FitOptions) -> list[Note]:
    """Return every warning that an estimate deserves."""
    names = sample.panel.names
    notes = _convergence_notes(estimate, options)
    if estimate.on_floor.any():
        floored = [names[i] for i in np.flatnonzero(estimate.on_floor)]
        message = (
            f"The error variance of {len(floored)} series is on its floor of "
            f"{options.variance_floor:g} of the series' variance: {list_names(floored)}. A "
            "factor follows them almost exactly, as it does near copies. Drop the copies, or "
            "change variance_floor."
        )
        notes.append((message, EstimationWarning))
    if (root := spectral_radius(estimate.parameters.transition)) > _NEAR_UNIT_ROOT:
        trending = [names[i] for i in np.flatnonzero(looks_integrated(sample.observations))]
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
    centred = (observations.values - observations.values.sum(axis=0) / counts) * (
        observations.observed
    )
    sums = centred.cumsum(axis=0)
    wandering = np.einsum("ti,ti,ti->i", sums, sums, observations.observed)
    spread = np.einsum("ti,ti->i", centred, centred)
    flags: Flags = wandering > _INTEGRATED_RATIO * counts.astype(float) ** 2 * spread
    return flags
