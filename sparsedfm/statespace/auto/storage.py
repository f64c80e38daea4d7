"""The record of an `Ensemble`, for model files and pickles. The members have their own."""

import math
from collections.abc import Sequence
from typing import Any

from sparsedfm._support.arrays import Floats
from sparsedfm.fit.storage.schema import FLOATS, Nullable, Record, Section
from sparsedfm.statespace.auto.ensemble import Ensemble


def _ensemble(weights: Floats, errors: Floats, **others: Any) -> Ensemble:
    return Ensemble(tuple(weights.tolist()), kept_errors=tuple(errors.tolist()), **others)


ENSEMBLE = Section(
    _ensemble,
    weights=FLOATS,
    targets=tuple,
    failures=tuple,
    errors=FLOATS,
    seasonal_periods=Nullable(tuple),
    choices=tuple,
    reasons=tuple,
    gap_weights=tuple,
    selective=tuple,
)


def read_ensemble(record: Record) -> Ensemble:
    later: Record = {
        "seasonal_periods": None,
        "choices": [],
        "reasons": [],
        "gap_weights": [],
        "selective": [],
    }
    ensemble: Ensemble = ENSEMBLE.read(later | record)  # older files lack those
    return ensemble


def check_ensemble(ensemble: Ensemble, members: Sequence[Record]) -> None:
    """Check an ensemble from a file against its members, each of which is sound by itself."""
    weights, errors = ensemble.weights, ensemble.kept_errors
    if len(weights) != len(members) or len(errors) != len(members) + 1:
        raise ValueError(f"'weights' and 'errors' do not fit its {len(members)} members")
    for name, shares in (("weights", weights), ("gap_weights", ensemble.gap_weights or weights)):
        if not (math.isclose(math.fsum(shares), 1) and min(shares) >= 0):
            raise ValueError(f"'{name}' are not shares that add up to 1")
    if len(ensemble.gap_weights) not in (0, len(members)):
        raise ValueError(f"'gap_weights' do not fit its {len(members)} members")
    if not set(ensemble.selective) < set(range(len(members))):
        raise ValueError("'selective' are not some of its members")
    if len(ensemble.reasons) not in (0, len(members[0]["series"])):
        raise ValueError("'reasons' do not fit its series")
    if any(error < 0 for error in errors):
        raise ValueError("'errors' holds a negative value")
    if not all(type(j) is int and 0 <= j < len(members[0]["series"]) for j in ensemble.targets):
        raise ValueError("'targets' are not positions among the series")
    if not all(
        isinstance(x, str) for x in (*ensemble.failures, *ensemble.choices, *ensemble.reasons)
    ):
        raise ValueError("'failures', 'choices' or 'reasons' is not a list of sentences")
    if any(_data_of(member) != _data_of(members[0]) for member in members):
        raise ValueError("its members describe different data")


def _data_of(member: Record) -> list[object]:
    return [
        *(member[key] for key in ("series", "columns", "index", "row_labels", "is_pandas")),
        *(member["specification"][key] for key in ("k_quarterly", "mixed")),
        *(member["regressors"][key] for key in ("exog_names", "by_name")),
    ]
