"""The stored format: every key, its type, and how earlier versions become the present one.

A key never changes. If its field is renamed, say so with `field=`. A new key is one more line,
such as `lags=Key(tuple, since=2, earlier=[])`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sparsedfm.estimation.factor_count import FactorCount
from sparsedfm.estimation.options import Estimate, FitOptions, PathPoint, Span
from sparsedfm.fit.provenance import KeptFit, KeptUncertainty
from sparsedfm.fit.sample.regressors import Regressors
from sparsedfm.fit.sample.units import Units
from sparsedfm.fit.specification import Specification
from sparsedfm.fit.storage.labels import plain_index, read_index
from sparsedfm.model.parameters import Parameters
from sparsedfm.time.calendars import LowerFrequency

FORMAT = "sparsedfm"
FORMAT_VERSION = 4

Record: TypeAlias = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Key:
    """How one value is stored."""

    kind: Any  # Python types, an array's dtype, pd.Index, a Section, or [Section] for several
    null: bool = False
    field: str | None = None  # the attribute that holds the value, if it has another name
    since: int = 1  # the first version that has the key
    earlier: Any = None  # what its absence from earlier versions means, as it would be stored
    optional: bool = False  # whether some files of version `since` lack it too

    def write(self, value: Any) -> Any:
        if value is None:
            return None
        if isinstance(self.kind, list):
            return [self.kind[0].write(item) for item in value]
        if isinstance(self.kind, Section):
            return self.kind.write(value)
        return plain_index(value) if self.kind is pd.Index else _plain(value)

    def read(self, name: str, value: Any) -> Any:
        kind = self.kind
        if value is None:
            if self.null:
                return None
        elif isinstance(kind, list):
            return tuple(map(kind[0].read, value))
        elif isinstance(kind, Section):
            return kind.read(value)
        elif isinstance(kind, np.dtype):
            return np.array(value, dtype=kind)
        elif kind is pd.Index:
            return read_index(value)
        elif value in ("nan", "inf", "-inf") and issubclass(float, kind):
            return float(value)
        elif isinstance(found := _tuples(value), kind):
            return found
        raise TypeError(f"'{name}' cannot be {value!r}")


class Section:
    """A JSON object, and the class that it describes. Unknown keys are ignored."""

    def __init__(self, build: Callable[..., Any], /, **keys: Any) -> None:
        self.build = build
        self.keys = {name: key if isinstance(key, Key) else Key(key) for name, key in keys.items()}

    def write(self, source: Any) -> Record:
        get = source.get if isinstance(source, dict) else partial(getattr, source)
        return {name: key.write(get(key.field or name)) for name, key in self.keys.items()}

    def read(self, record: Record) -> Any:
        keys = self.keys.items()
        return self.build(**{key.field or name: key.read(name, record[name]) for name, key in keys})

    def upgraded(self, record: Any, version: int = 1) -> Any:
        """Add the keys that a version lacks. Damage is left for `read` to report."""
        if isinstance(record, list):
            return [self.upgraded(item, version) for item in record]
        if not isinstance(record, dict):
            return record
        changes = {}
        for name, key in self.keys.items():
            inner = key.kind[0] if isinstance(key.kind, list) else key.kind
            is_left_out = key.optional and version == key.since and name not in record
            if version < key.since or is_left_out:
                changes[name] = key.earlier
            elif isinstance(inner, Section) and name in record:
                changes[name] = inner.upgraded(record[name], version)
        return record | changes


def _plain(value: Any) -> Any:
    """Convert to JSON's types, which have no NaN or infinity: those become text."""
    if isinstance(value, np.ndarray | np.generic):
        if np.isfinite(value).all():
            return value.tolist()
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


Nullable = partial(Key, null=True)
NUMBER = int | float
FLOATS, FLAGS, POSITIONS = np.dtype(float), np.dtype(bool), np.dtype(np.intp)

_ESTIMATES = {
    "loadings": FLOATS,
    "transition": FLOATS,
    "factor_cov": FLOATS,
    "variances": FLOATS,
    "persistence": Nullable(FLOATS),
    "coefficients": Nullable(FLOATS),
    "lag_coefficients": Nullable(FLOATS, since=2),
    "gains": Nullable(FLOATS, since=4),
    "volatility": Nullable(FLOATS, since=4),
}
PARAMETERS = Section(
    Parameters, **_ESTIMATES, initial_mean=Nullable(FLOATS), initial_cov=Nullable(FLOATS)
)
_SPECIFICATION = Section(
    Specification,
    k_factors=int,
    factor_order=int,
    standardize=bool,
    initial_state=str,
    variance_floor=NUMBER | str,  # "auto" since version 2
    idiosyncratic_ar1=bool,
    k_quarterly=int,
    blocks=Nullable(tuple),
    block_names=Nullable(tuple),
    named_loadings=Nullable(tuple, since=3),
    independent_blocks=Key(bool | tuple, since=2, earlier=False, optional=True),
    lags=Key(tuple, since=2, earlier=[]),
    volatility=Key(bool, since=4, earlier=False),
    k_global=Key(int | str, since=3, earlier="auto"),
    mixed=Key(
        [Section(LowerFrequency, unit=str, length=int, phase=int, kind=str)], since=2, earlier=[]
    ),
)
_FACTOR_COUNT = Section(
    FactorCount,
    k_factors=int,
    runner_up=Nullable(int),
    rule=str,
    criteria=FLOATS,
    variance_explained=FLOATS,
    prefers_none=bool,
    thresholds=Nullable(FLOATS, since=3),
    copies=Key(tuple, since=3, earlier=[]),
)
_REGRESSORS = Section(
    Regressors,
    exog_names=tuple,
    by_name=bool,
    seasons=tuple,
    constant=bool,
    first_time=int,
    evolving=Key(tuple, since=4, earlier=[]),
    clock=Nullable(pd.Index, since=4),
    redundant=Key(tuple, since=4, earlier=[]),
)
_UNITS = Section(
    Units,
    codes=tuple,
    trends=tuple,
    profile=Nullable(FLOATS),
    knees=Nullable(FLOATS),
    nonnegative=Nullable(FLAGS),
    idle=tuple,
    step_limits=Nullable(FLOATS),
)
_OPTIONS = Section(
    FitOptions,
    method=str,
    alpha=NUMBER | str | tuple,
    penalty=str,
    relax=bool,
    criterion=str,
    unpenalized=Nullable(FLAGS),
    variance_floor=NUMBER | str,
    maxiter=int,
    tolerance=NUMBER,
    disp=int | str,
    groups=Nullable(POSITIONS),
    alpha_transition=NUMBER,
    robust=Key(NUMBER, since=2, earlier=False),
    shrink_dynamics=Key(NUMBER, since=2, earlier=False),
    halflife=Nullable(NUMBER, since=2, optional=True),
    k_global=Key(int, since=3, earlier=0),
    fades=Key(bool, since=3, earlier=False),
    exclude=Key([Section(Span, first=str | int, last=str | int)], since=4, earlier=[]),
)
_PATH_POINT = Section(
    PathPoint,
    alpha=NUMBER,
    nonzero=int,
    llf=NUMBER,
    panel_bic=NUMBER,
    residual_bic=NUMBER,
    iterations=int,
    converged=bool,
)
_ESTIMATE = Section(
    partial(Estimate, parameters=None),  # type: ignore[arg-type]  # they are the fit's
    alpha=NUMBER,
    path=[_PATH_POINT],
    llf_history=FLOATS,
    converged=bool,
    last_change=NUMBER,
    total_iterations=int,
    on_floor=FLAGS,
    path_end=Nullable(str),
    stabilized=Key(tuple, since=2, earlier=[]),
    path_is_complete=Key(bool, since=2, earlier=True),
    k_global=Key(int, since=3, earlier=0),
    by_size=Key(bool, since=3, earlier=False),
)
# Of the loadings' blocks, only the entries between two non-zero loadings are stored.
BLOCKS = Section(lambda **blocks: {k: v for k, v in blocks.items() if v is not None}, **_ESTIMATES)

SETUP = Section(
    SimpleNamespace,
    specification=_SPECIFICATION,
    factor_count=Nullable(_FACTOR_COUNT),
    series=tuple,
    mean=FLOATS,
    scale=FLOATS,
    is_pandas=bool,
    data_notes=tuple,
    n_cells=int,
    regressors=_REGRESSORS,
    units=Key(_UNITS, since=4, earlier=_UNITS.write(Units())),
    columns=pd.Index,
    index=pd.Index,
    row_labels=Nullable(pd.Index),
)
FIT = Section(
    SimpleNamespace,
    parameters=PARAMETERS,
    fixed=dict,
    options=Nullable(_OPTIONS),
    alpha=Nullable(NUMBER),
    notes=tuple,
    start=Nullable(PARAMETERS),
    kept=Nullable(Section(KeptFit, llf=NUMBER, r_squared=FLOATS)),
    estimate=Nullable(_ESTIMATE),
    uncertainty=Nullable(Section(KeptUncertainty, errors=PARAMETERS, blocks=BLOCKS)),
    allows_autocorrelation=Key(bool, since=3, earlier=False),
    follows_indicators=Key(bool, since=4, earlier=False),
    loading_spread=Key(NUMBER, since=4, earlier=0.0),
)


def check_version(record: Record, subject: str = "This") -> None:
    """Refuse a record that a later release wrote."""
    if record["format_version"] > FORMAT_VERSION:
        raise ValueError(
            f"{subject} was saved in format {record['format_version']} by a newer sparsedfm, and "
            f"this one reads formats up to {FORMAT_VERSION}. Upgrade sparsedfm to load it."
        )


def upgrade(record: Record) -> Record:
    """Return a record of any earlier version in the present one."""
    check_version(record)
    version = record["format_version"]
    upgraded: Record = FIT.upgraded(SETUP.upgraded(record, version), version)
    return upgraded | {"format_version": FORMAT_VERSION}


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
