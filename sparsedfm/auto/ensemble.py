"""What holds the members together: their weights, the targets, and who was left out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from statsmodels.tools.sm_exceptions import (
    ConvergenceWarning,
    EstimationWarning,
    SpecificationWarning,
)

from sparsedfm._support.arrays import Positions
from sparsedfm._support.checks import warn_caller
from sparsedfm.auto.recipes import Recipe
from sparsedfm.evaluation.parallel import Outcome
from sparsedfm.statespace.fit.fit import Fit
from sparsedfm.statespace.fit.holders import fit_of

# Notes with these words advise on settings that AutoDFM chooses, so only its summary has them.
_ABOUT_SETTINGS = ("variance_floor=", "maxiter=")


@dataclass(frozen=True, slots=True)
class Ensemble:
    """The part of a fitted average that no member knows."""

    weights: tuple[float, ...]
    targets: tuple[int, ...]  # positions among the series
    failures: tuple[str, ...]  # a sentence for each member that was left out


def gathered(
    recipes: Sequence[Recipe], outcomes: Sequence[Outcome], targets: Positions, known: Sequence[str]
) -> tuple[list[Fit], Ensemble]:
    """Return the fits that succeeded, and give each warning once unless it is `known`."""
    pairs = list(zip(recipes, outcomes, strict=True))
    kept = [(recipe, outcome) for recipe, outcome in pairs if outcome.error is None]
    failures = tuple(
        f"The member with {describe(recipe.model | recipe.fit)} failed with {outcome.error}"
        for recipe, outcome in pairs
        if outcome.error is not None
    )
    if not kept:
        raise ValueError(
            f"None of the {len(recipes)} members could be fitted. Give a longer sample, or choose "
            f"the settings yourself with SparseDFM. {failures[0]}"
        )
    if failures:
        warn_caller(
            f"{len(failures)} of the {len(recipes)} members failed, and the average is of the "
            f"others; see results.summary(). {failures[0]}",
            EstimationWarning,
        )
    fits = [fit_of(outcome.value) for _, outcome in kept]
    if stopped := sum(not has_converged(fit) for fit in fits):
        warn_caller(
            f"EM did not converge for {stopped} of the {len(fits)} members, which are in the "
            "average all the same; see results.summary(). Check that the series are stationary.",
            ConvergenceWarning,
        )
    for message in dict.fromkeys(message for _, outcome in kept for message in outcome.warnings):
        if message not in known and not any(word in message for word in _ABOUT_SETTINGS):
            warn_caller(message, SpecificationWarning)
    total = sum(recipe.share for recipe, _ in kept)
    weights = tuple(float(recipe.share / total) for recipe, _ in kept)
    return fits, Ensemble(weights, tuple(map(int, targets)), failures)


def has_converged(fit: Fit) -> bool:
    """Whether EM converged, as far as is known."""
    return fit.provenance.estimate is None or bool(fit.provenance.estimate.converged)


def describe(settings: Mapping[str, Any]) -> str:
    """Name the settings in which members differ."""
    shown = ("k_factors", "lags", "freq_seasonal", "robust")
    return ", ".join(f"{key}={settings[key]!r}" for key in shown if settings.get(key)) or "defaults"
