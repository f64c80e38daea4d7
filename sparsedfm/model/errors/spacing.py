"""How well observations with any spacing determine an AR(1) error's σ² and ρ.

After a gap of d periods, an error has mean ρᵈ times the last one, and variance
σ² (1 - ρ²ᵈ) / (1 - ρ²). The information on ρ then changes so fast with ρ that its value at the
estimate misleads. So we add it up along ρ to find a 95% interval, and give the standard error
that reaches that interval's farther end.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from sparsedfm._support.arrays import Flags, Floats

_CRITICAL = 1.96
_SCORES = np.linspace(-_CRITICAL, _CRITICAL, 101)
_ANGLES = np.linspace(-np.pi / 2, np.pi / 2, 402)[1:-1]  # ρ is their sine


def spacing_effects(
    observed: Flags, rho: float, kept: float, variance_is_free: bool
) -> tuple[float, float]:
    """Return how many times wider the gaps make the standard errors of σ² and of ρ.

    `kept` is one less the series' leverage.
    """
    gaps, counts = np.unique(np.diff(np.flatnonzero(observed)), return_counts=True)
    if not (gaps > 1).any():
        return 1.0, 1.0
    grid, angle = np.sin(_ANGLES)[:, None], np.arcsin(rho)
    phi, phi_slope = grid**gaps, gaps * grid ** (gaps - 1)
    # The slope of the log of each gap's variance. A free σ² absorbs what the gaps have in common.
    slope = 2 * (grid / (1 - grid**2) - phi * phi_slope / (1 - phi**2))
    if variance_is_free:
        slope -= np.average(slope, axis=1, weights=counts, keepdims=True)
    information = (phi_slope**2 / (1 - phi**2) + slope**2 / 2) @ counts

    def interval(speed: Floats) -> Floats:
        """Return the ρ at each of the scores, from the root of the information on the angle."""
        distance = kept * cumulative_trapezoid(speed, _ANGLES, initial=0)
        return np.sin(np.interp(np.interp(angle, _ANGLES, distance) + _SCORES, distance, _ANGLES))

    def log_spread(values: Floats) -> Floats:
        ratios = (1 - values[:, None] ** (2 * gaps)) / (1 - values[:, None] ** 2)
        return np.asarray(np.average(np.log(ratios), axis=1, weights=counts))

    spaced = interval(np.sqrt(information) * np.cos(_ANGLES))
    unbroken = interval(np.full(len(_ANGLES), np.sqrt(counts.sum())))
    # The data fix the errors' spread, so σ² moves with ρ, and has its own margin at each point.
    centres = np.exp(log_spread(np.array([rho])) - log_spread(spaced))
    unit = np.sqrt(2 / observed.sum()) / kept
    margins = centres * unit * np.sqrt(_CRITICAL**2 - _SCORES**2)
    return (
        (np.abs(centres - 1) + margins).max() / (_CRITICAL * unit),
        np.abs(spaced - rho).max() / np.abs(unbroken - rho).max(),
    )
