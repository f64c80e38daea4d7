"""The warning about near copies of a series, which capture a factor."""

from collections.abc import Callable

import numpy as np
from statsmodels.tools.sm_exceptions import EstimationWarning

from sparsedfm._support.arrays import Positions
from sparsedfm._support.checks import list_names
from sparsedfm._support.notices import InPython, Notice
from sparsedfm.estimation.copies import near_copies
from sparsedfm.estimation.floors import variance_floors
from sparsedfm.estimation.options import Estimate, FitOptions
from sparsedfm.fit.sample.sample import Sample
from sparsedfm.inference.own_regression import first_innovations
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.structure import Structure

# A captured series' error variance is below these shares of its variance and of what principal
# components leave.
_OF_VARIANCE, _OF_UNEXPLAINED = 0.1, 0.25
_MOST_SUSPECTS, _MOST_FAMILIES = 100, 4


def floor_notes(
    structure: Structure,
    sample: Sample,
    estimate: Estimate,
    options: FitOptions,
    start: Callable[[], Parameters],
) -> list[tuple[str, type[Warning]]]:
    """Return a warning if a factor follows some series almost exactly, unlike `start`."""
    if options.variance_floor == "auto":
        return []
    names, parameters = sample.panel.names, estimate.parameters
    data = sample.observations.net_of(parameters.coefficients)
    if structure.is_filtered or options.robust:
        data = first_innovations(structure, sample.observations, options.scale.robustness)[0]
    captured = parameters.variances < variance_floors(structure, data, _OF_VARIANCE)
    if captured.any():
        captured &= parameters.variances < _OF_UNEXPLAINED * start().variances
    families = _families(data, np.flatnonzero(captured | estimate.on_floor))

    sentences = []
    if floored := [names[i] for i in np.flatnonzero(estimate.on_floor)]:
        sentences.append(
            f"The error variance of {len(floored)} series is on its floor of "
            f"{options.variance_floor:g} of the series' variance: {list_names(floored)}."
        )
    for original, copies in families.items():
        verb = "is a near copy" if len(copies) == 1 else "are near copies"
        sentences.append(f"{list_names([names[i] for i in copies])} {verb} of '{names[original]}'.")
    if not sentences:
        return []
    message = Notice(
        " ".join(sentences),
        " A factor follows such series almost exactly, at the cost of the others. ",
        InPython("Use variance_floor='auto', or drop", "Drop"),
        " series that copy or sum others.",
        code="settings",
    )
    return [(message, EstimationWarning)]


def _families(data: Observations, suspects: Positions) -> dict[int, list[int]]:
    """Return the near copies of the suspects, under the first series of each family."""
    families: dict[int, list[int]] = {}
    named = np.zeros(data.k_series, dtype=bool)
    for alike in near_copies(data, suspects[:_MOST_SUSPECTS]) if suspects.size else ():
        if alike.sum() > 1 and not (alike & named).any() and len(families) < _MOST_FAMILIES:
            first, *copies = np.flatnonzero(alike).tolist()
            families[first] = copies
            named |= alike
    return families
