"""The filtered factors as a scikit-learn transformer."""

from typing import Any, Self

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import SpecificationWarning

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm._support.checks import list_names, warn_caller
from sparsedfm._support.memory import require_memory
from sparsedfm.data.foreign import as_pandas
from sparsedfm.data.panel import Panel, as_panel, varies
from sparsedfm.estimation.options import FitOptions
from sparsedfm.fit.sample.labels import has_dates
from sparsedfm.fit.sample.spacing import check_spacing, reading_frequency, rows_between
from sparsedfm.statespace.base.holders import fit_of
from sparsedfm.statespace.model.model import SparseDFM
from sparsedfm.time.dates import build_timeline, typed_labels

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "SparseFactors needs scikit-learn 1.6 or later. In the clone of sparsedfm, run: "
        'python -m pip install ".[sklearn]"'
    ) from error

_DEFAULT = FitOptions()
_FLOATS_WITH_GAPS = {"dtype": np.float64, "ensure_all_finite": "allow-nan"}


class SparseFactors(TransformerMixin, BaseEstimator):
    """A scikit-learn transformer from series to the factors of a `SparseDFM`.

    Rows are periods, and NaN marks a gap. The factors are filtered: given what `fit` estimated,
    those of a row depend on that row and earlier ones only.

    Parameters
    ----------
    k_factors, k_global, factor_order, idiosyncratic_ar1, variance_floor
        As in `SparseDFM`.
    alpha, criterion, robust, maxiter
        As in `SparseDFM.fit`.

    Notes
    -----
    `fit` sets these attributes:

    - ``results_``: the `SparseDFMResults` of the series that vary in the training rows.
    - ``loadings_``: a frame of the standardised series' loadings, by series and factor.
    - ``components_``: the same as an array, by factor and series, as in scikit-learn's PCA.
    - ``mean_`` and ``scale_``: what standardises each series. A constant or empty one has scale 0.
    - ``n_features_in_`` and, if the series' labels are all text, ``feature_names_in_``.
    """

    def __init__(
        self,
        k_factors: int | str = "auto",
        *,
        k_global: int | str = "auto",
        factor_order: int = 1,
        idiosyncratic_ar1: bool = False,
        variance_floor: float | str = _DEFAULT.variance_floor,
        alpha: Any = _DEFAULT.alpha,
        criterion: str = _DEFAULT.criterion,
        robust: bool | float = False,
        maxiter: int = _DEFAULT.maxiter,
    ) -> None:
        self.k_factors = k_factors
        self.k_global = k_global
        self.factor_order = factor_order
        self.idiosyncratic_ar1 = idiosyncratic_ar1
        self.variance_floor = variance_floor
        self.alpha = alpha
        self.criterion = criterion
        self.robust = robust
        self.maxiter = maxiter

    def fit(self, X: Any, y: Any = None) -> Self:
        """Estimate the means, scales and parameters. `y` is ignored.

        Warns
        -----
        SpecificationWarning
            If a series is constant or empty, as it may be in one fold. It gets loadings of zero.
        """
        X = as_pandas(X)
        values = validate_data(
            self, X, ensure_min_samples=2, ensure_min_features=2, **_FLOATS_WITH_GAPS
        )
        if isinstance(X, pd.DataFrame):
            frame = pd.DataFrame(values, X.index, X.columns)
        else:
            frame = pd.DataFrame(values).add_prefix("x")
        least = np.fmin.reduce(values)
        used = varies(least, np.fmax.reduce(values))
        _report_unused(frame.columns[~used], used.sum())
        model = SparseDFM(
            frame.loc[:, used],
            self.k_factors,
            self.factor_order,
            k_global=self.k_global,
            idiosyncratic_ar1=self.idiosyncratic_ar1,
            variance_floor=self.variance_floor,
        )
        self.results_ = model.fit(
            alpha=self.alpha,
            criterion=self.criterion,
            robust=self.robust,
            maxiter=self.maxiter,
            disp=False,
        )
        sample = fit_of(self.results_).sample
        loadings = self.results_.loadings
        self.mean_ = least
        self.mean_[used] = sample.mean
        self.scale_ = np.zeros(len(used))
        self.scale_[used] = sample.scale
        self.components_ = np.zeros((loadings.shape[1], len(used)))
        self.components_[:, used] = loadings.T
        self.loadings_ = pd.DataFrame(
            self.components_.T, frame.columns, loadings.columns, copy=True
        )
        return self

    def transform(self, X: Any) -> Floats:
        """Return the filtered factors, with a row for each row of `X`.

        If both the training rows and `X` have dates, the filter first runs over the training
        rows that are earlier than all of `X`. Otherwise it starts afresh at the first row of `X`.
        """
        check_is_fitted(self, "results_")
        X = as_pandas(X)
        values = validate_data(self, X, reset=False, **_FLOATS_WITH_GAPS)[:, self.scale_ > 0]
        if isinstance(X, pd.DataFrame):
            _check_order(X.columns, self.loadings_.index)
        rows = np.arange(len(values))
        training = fit_of(self.results_).sample.panel
        if has_dates(training) and isinstance(X, pd.DataFrame):
            labels = typed_labels(X.index)
            if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
                values, rows = _after_earlier_rows(training, pd.DataFrame(values, labels))
        return np.asarray(self.results_.apply(values).factors.filtered)[rows]

    def inverse_transform(self, X: Any) -> Floats:
        """Return each series' mean plus its part of the factors `X`, in the data's units."""
        check_is_fitted(self, "results_")
        factors = check_array(X, dtype=np.float64)
        if factors.shape[1] != len(self.components_):
            raise ValueError(
                f"X has {factors.shape[1]} columns, but there are {len(self.components_)} "
                "factors. Pass what transform returns."
            )
        return np.asarray(self.mean_ + self.scale_ * (factors @ self.components_))

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the factors' names. Any `input_features` must be those that `fit` saw."""
        check_is_fitted(self, "results_")
        OneToOneFeatureMixin.get_feature_names_out(self, input_features)  # for its checks
        return np.array(self.loadings_.columns, dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _report_unused(names: pd.Index, k_used: int) -> None:
    if names.empty:
        return
    fault = f"These series are constant or empty in the training rows: {list_names(names)}."
    if k_used < 2:
        raise ValueError(f"{fault} A factor needs at least 2 that vary. Add series or rows.")
    warn_caller(
        f"{fault} They get loadings of zero. Drop them to avoid this warning.", SpecificationWarning
    )


def _check_order(given: pd.Index, fitted: pd.Index) -> None:
    """Refuse the same series in another order. scikit-learn sees that only in labels of text."""
    if set(given) == set(fitted) and list(given) != list(fitted):
        raise ValueError(
            "The series are in another order than in fit. Pass X[transformer.loadings_.index]."
        )


def _after_earlier_rows(training: Panel, frame: pd.DataFrame) -> tuple[Floats, Positions]:
    """Return every period up to a dated frame's last, and the positions of the frame's rows."""
    freq = None  # periods show their own
    if isinstance(frame.index, pd.DatetimeIndex):
        freq = reading_frequency(training, frame.index)
    new = as_panel(frame, freq=freq)
    check_spacing(new.index, training.index)
    start = max(rows_between(training, new) or 0, 0)
    require_memory(
        4 * start * training.values[0].nbytes,  # the filter makes a few copies
        f"Filtering the {start:,} periods before the new rows",
        "Check their dates, or pass X.reset_index(drop=True) to start the filter afresh.",
    )
    earlier = training.values[:start]
    between = np.full((start - len(earlier), earlier.shape[1]), np.nan)
    rows = build_timeline(frame.index, freq).rows
    rows = np.arange(len(frame)) if rows is None else rows
    return np.vstack([earlier, between, new.values]), start + rows
