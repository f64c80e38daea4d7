"""What holds the members together: their weights, their errors, and who was left out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import (
    ConvergenceWarning,
    EstimationWarning,
    SpecificationWarning,
)

from sparsedfm._support.arrays import Flags
from sparsedfm._support.checks import warn_caller
from sparsedfm._support.notices import InPython, Notice, notice_of, value_error
from sparsedfm.evaluation.parallel import Outcome
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.members import average
from sparsedfm.statespace.auto import scoring
from sparsedfm.statespace.base.holders import fit_of

# These advise on what AutoDFM chooses or does not show, so they are left to the summaries.
_UNSAID = ("settings", "readability", "levels")
_LOADING_SPREAD = 1.0  # a target follows its indicators quite differently from crisis to crisis


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The part of a fitted average that no member knows. New data do not change it."""

    weights: tuple[float, ...]
    targets: tuple[int, ...]  # positions among the series
    failures: tuple[str, ...]  # a sentence for each member that was left out
    estimated: Sequence[Fit] = ()  # the members on the data that gave their parameters
    kept_errors: tuple[float, ...] = ()  # in their place, after saving
    seasonal_periods: tuple[float, ...] | None = None  # if the user gave them
    choices: tuple[str, ...] = ()  # sentences on how the cycles and the weights were chosen
    reasons: tuple[str, ...] = ()  # what was seen in each series
    gap_weights: tuple[float, ...] = ()  # for cells between two observations, if they differ
    selective: tuple[int, ...] = ()  # the members that read only some series

    def scored(self, steps: int, trial: Flags | None) -> "Ensemble":
        """Weigh the members by their forecasts of so many `steps`, and in the `trial` gaps."""
        errors = scoring.forecast_errors(self.estimated, self.targets, steps)
        choices = [
            f"The weights follow the errors of forecasts up to {steps} rows ahead, in the last "
            f"rows of the sample. Over the members' average, these were {_listed(errors)}."
        ]
        gap_weights: tuple[float, ...] = ()
        if trial is not None:
            gap_errors = scoring.gap_errors(self.estimated, trial)
            gap_weights = scoring.weighted([1.0] * len(errors), gap_errors, for_gaps=True)
            choices.append(
                f"Between two observations, nowcast() has the weights {_listed(gap_weights)}, "
                "which follow the errors in filling trial gaps."
            )
        weights = scoring.weighted(self.weights, errors)
        return replace(
            self, weights=weights, gap_weights=gap_weights, choices=(*self.choices, *choices)
        )

    @cached_property
    def errors(self) -> tuple[float, ...]:
        """The mean absolute one-step errors of the members, and last that of their average.

        Each series' error is relative to that of its median. Likelihoods would not do, since
        robust members have another distribution and those with more lags explain fewer cells.
        """
        if self.kept_errors:
            return self.kept_errors
        values, columns = self.estimated[0].sample.values, list(self.targets) or slice(None)
        # A series' first values are given, so score only the cells that every member predicts.
        scored = np.all([fit.posterior.innovations.observed for fit in self.estimated], axis=0)
        predicted = [
            fit.in_data_units(fit.series(0, len(values))[0])[:, columns] for fit in self.estimated
        ]
        predicted.append(average(np.array(self.weights), predicted))
        values, scored = values[:, columns], scored[:, columns]
        frame = pd.DataFrame(values)
        spread = (frame - frame.median()).abs().mean().to_numpy()
        scored, spread = scored & (spread > 0), np.where(spread > 0, spread, 1)
        relative = (np.ma.array(np.abs(values - one) / spread, mask=~scored) for one in predicted)
        return tuple(float(np.ma.filled(one.mean(axis=0).mean(), np.nan)) for one in relative)

    @property
    def best(self) -> int:
        """The position of the member with the least error, among those that read every series."""
        return min(set(range(len(self.weights))) - set(self.selective), key=self.errors.__getitem__)


def gathered(
    outcomes: Sequence[Outcome],
    settings: Sequence[Mapping[str, Any]],
    planned: Ensemble,
    known: Sequence[str],
) -> tuple[list[Fit], Ensemble]:
    """Return the `planned` members that were fitted, and give each warning that is not `known`."""
    kept = [i for i, outcome in enumerate(outcomes) if outcome.error is None]
    failures: tuple[str, ...] = tuple(
        Notice(f"The member with {_described(given)} failed with ", outcome.error)
        for given, outcome in zip(settings, outcomes, strict=True)
        if outcome.error is not None
    )
    if not kept:
        raise value_error(
            "No member could be fitted. Mend the cause below",
            InPython(", or choose the settings yourself with SparseDFM"),
            ". ",
            failures[0],
        )
    if failures:
        warn_caller(
            Notice(
                f"{len(failures)} of the {len(outcomes)} members failed, and the average is of "
                "the others",
                InPython("; see results.summary()"),
                ". ",
                failures[0],
            ),
            EstimationWarning,
        )
    fits = [fit_of(outcomes[i].value) for i in kept]
    estimates = [fit.provenance.estimate for fit in fits]
    if stopped := sum(not estimate.converged for estimate in estimates if estimate):
        warn_caller(
            Notice(
                f"EM did not converge for {stopped} of the {len(fits)} members, which stay in the "
                "average",
                InPython("; see results.summary()"),
                ".",
            ),
            ConvergenceWarning,
        )
    fits = [_as_member(fit) for fit in fits]
    for message in dict.fromkeys(message for i in kept for message in outcomes[i].warnings):
        if message not in known and message.code not in _UNSAID:
            warn_caller(message, SpecificationWarning)
    total = sum(planned.weights[i] for i in kept)
    weights = tuple(float(planned.weights[i] / total) for i in kept)
    failures = planned.failures + failures
    masked = tuple(i for i, fit in enumerate(fits) if fit.specification.blocks)
    gaps = np.array([planned.gap_weights[i] for i in kept if planned.gap_weights])
    return fits, replace(
        planned,
        weights=weights,
        selective=masked if len(masked) < len(fits) else (),
        gap_weights=tuple((gaps / gaps.sum()).tolist()),
        failures=failures,
        estimated=[fit.blanked() for fit in fits],
        kept_errors=(),
    )


def _as_member(fit: Fit) -> Fit:
    """Drop the advice to difference: a member without a trend is there to be outweighed."""
    notes = tuple(note for note in fit.provenance.notes if notice_of(note).code != "levels")
    spread = _LOADING_SPREAD if fit.specification.volatility else 0.0
    if notes == fit.provenance.notes and not spread:
        return fit
    return replace(fit, provenance=replace(fit.provenance, notes=notes, loading_spread=spread))


def _listed(numbers: Iterable[float]) -> str:
    return ", ".join(f"{number:.2f}" for number in numbers)


def _described(settings: Mapping[str, Any]) -> str:
    shown = ("k_factors", "lags", "freq_seasonal", "robust")
    return ", ".join(f"{key}={settings[key]!r}" for key in shown if settings.get(key)) or "defaults"
