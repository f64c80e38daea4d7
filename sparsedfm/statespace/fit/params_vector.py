"""The vector of parameters: its names, and its conversion to and from the estimator's records."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np
from statsmodels.tsa.statespace.tools import (
    constrain_stationary_multivariate,
    unconstrain_stationary_multivariate,
)

from sparsedfm._support.arrays import Flags, Floats
from sparsedfm._support.checks import list_names
from sparsedfm.components.dynamics import spectral_radius
from sparsedfm.components.parameters import Parameters, Restrictions
from sparsedfm.statespace.fit.specification import Specification
from sparsedfm.statespace.stock.representation import error_names

_COVARIANCES = ("factor_cov", "initial_cov")
_CAN_BE_FIXED = ("loadings", "transition", "persistence", "variances")


class Layout:
    """One block for each field of `Parameters`, row by row; of a covariance, the lower triangle."""

    def __init__(
        self, specification: Specification, series: Sequence[str], regressors: Sequence[str] = ()
    ) -> None:
        factors, states = specification.factor_names, specification.state_names
        lags = range(1, specification.factor_order + 1)
        blocks = {
            "loadings": [f"loading.{factor}->{name}" for name in series for factor in factors],
            "transition": [
                f"L{lag}.{cause}->{to}" for to in factors for lag in lags for cause in factors
            ],
            "factor_cov": _triangle_names("cov", factors),
        }
        if specification.idiosyncratic_ar1:
            errors = error_names(list(series), specification.k_quarterly)
            blocks["persistence"] = [f"L1.{error}" for error in errors]
        blocks["variances"] = [f"sigma2.{name}" for name in series]
        if regressors:
            blocks["coefficients"] = [f"beta.{x}->{name}" for name in series for x in regressors]
        if specification.estimates_initial:
            blocks["initial_mean"] = [f"initial.mean.{state}" for state in states]
            blocks["initial_cov"] = _triangle_names("initial.cov", states)

        p, r, m = len(series), len(factors), len(states)
        self._shapes: dict[str, tuple[int, ...]] = {
            "loadings": (p, r),
            "transition": (r, r * len(lags)),
            "factor_cov": (r, r),
            "persistence": (p,),
            "variances": (p,),
            "coefficients": (p, len(regressors)),
            "initial_mean": (m,),
            "initial_cov": (m, m),
        }
        self._stationary = not specification.estimates_initial
        self.names = [name for block in blocks.values() for name in block]
        ends = accumulate(len(block) for block in blocks.values())
        self.slices = {
            field: slice(end - len(block), end)
            for (field, block), end in zip(blocks.items(), ends, strict=True)
        }
        self.masked: Flags = np.zeros(len(self.names), dtype=bool)  # the hard zeros
        if (mask := specification.mask) is not None:
            self.masked[self.slices["loadings"]] = ~mask.ravel()

    def pack(self, parameters: Parameters) -> Floats:
        """Return the vector of a record."""
        parts = []
        for field in self.slices:
            array = getattr(parameters, field)
            parts.append(array[np.tril_indices(len(array))] if field in _COVARIANCES else array)
        return np.concatenate(parts, axis=None)

    def unpack(self, vector: Floats) -> Parameters:
        """Return the record of a vector, which may be complex, without checking it."""
        arrays = {}
        for field, where in self.slices.items():
            array = np.empty(self._shapes[field], dtype=vector.dtype)
            if field in _COVARIANCES:
                rows, columns = np.tril_indices(len(array))
                array[rows, columns] = array[columns, rows] = vector[where]
            else:
                array.flat[:] = vector[where]
            arrays[field] = array
        return Parameters(**arrays)

    def checked(self, vector: Floats) -> Parameters:
        """Return the record of a real vector, or say why it is not a model."""
        self._check_entries(vector, np.ones(len(vector), dtype=bool))
        parameters = self.unpack(vector)
        for prefix, cov in (
            ("cov", parameters.factor_cov),
            ("initial.cov", parameters.initial_cov),
        ):
            if cov is None:
                continue
            eigenvalues = np.linalg.eigvalsh(cov)
            if eigenvalues[0] < -1e-8 * max(eigenvalues[-1], 1e-6):
                raise ValueError(
                    f"The parameters '{prefix}.*' are not a covariance matrix: its smallest "
                    f"eigenvalue is {eigenvalues[0]:.3g}. Make it positive semi-definite."
                )
        if self._stationary and (root := spectral_radius(parameters.transition)) >= 1:
            raise ValueError(
                f"The factors' VAR has a root of modulus {root:.6g}, so the first state has no "
                "stationary distribution. Use coefficients whose roots are below 1, or "
                "initial_state='estimated'."
            )
        return parameters

    def _check_entries(self, vector: Floats, given: Flags) -> None:
        everything, variances = slice(0, None), self.slices["variances"]
        persistence = self.slices.get("persistence", slice(0, 0))
        for where, wrong, rule in (
            (everything, ~np.isfinite(vector), "Parameters must be finite numbers"),
            (variances, vector <= 0, "Error variances must be positive"),
            (persistence, np.abs(vector) >= 1, "AR(1) coefficients must be between -1 and 1"),
            (everything, self.masked & (vector != 0), "Loadings outside loading_mask must be 0"),
        ):
            if (bad := np.flatnonzero((given & wrong)[where])).size:
                names = list_names([self.names[where.start + i] for i in bad])
                raise ValueError(f"{rule}, but these are not: {names}.")

    def restrictions(self, fixed: Mapping[str, float], *, for_fit: bool = True) -> Restrictions:
        """Return fixed and masked parameters for the estimator; refuse those a fit cannot hold."""
        if not fixed and not self.masked.any():
            return Restrictions()
        given = np.array([name in fixed for name in self.names])
        vector = np.array([fixed.get(name, np.nan) for name in self.names])
        self._check_entries(vector, given)
        given, vector[self.masked] = given | self.masked, 0.0
        held = [field for field, where in self.slices.items() if given[where].any()]
        refused = [
            name
            for field in held
            if field not in _CAN_BE_FIXED
            for name in self.names[self.slices[field]]
            if name in fixed
        ]
        if refused and for_fit:
            raise NotImplementedError(
                f"fit cannot hold {list_names(refused)} fixed, because EM updates that block as a "
                "whole. Fix only loadings, VAR coefficients and the errors' parameters."
            )
        values = self.unpack(vector)
        return Restrictions(**{f: getattr(values, f) for f in held if f in _CAN_BE_FIXED})

    def constrain(self, vector: Floats) -> Floats:
        """Map any vector to a valid model."""
        free = self.unpack(np.where(self.masked, 0, vector))
        valid = replace(
            free,
            factor_cov=free.factor_cov @ free.factor_cov,
            variances=free.variances**2,
            initial_cov=None if free.initial_cov is None else free.initial_cov @ free.initial_cov,
        )
        if (rho := free.persistence) is not None:
            valid = replace(valid, persistence=rho / np.sqrt(1 + rho**2))
        if self._stationary:
            unit = np.eye(free.k_factors, dtype=vector.dtype)
            stable = constrain_stationary_multivariate(free.transition, unit)[0]
            valid = replace(valid, transition=stable)
        return self.pack(valid)

    def unconstrain(self, vector: Floats) -> Floats:
        """Invert `constrain`."""
        valid = self.checked(vector)
        free = replace(
            valid,
            factor_cov=square_root(valid.factor_cov),
            variances=np.sqrt(valid.variances),
            initial_cov=None if valid.initial_cov is None else square_root(valid.initial_cov),
        )
        if (rho := valid.persistence) is not None:
            free = replace(free, persistence=rho / np.sqrt(1 - rho**2))
        if self._stationary:
            unit = np.eye(valid.k_factors)
            unbounded = unconstrain_stationary_multivariate(valid.transition, unit)[0]
            free = replace(free, transition=unbounded)
        return self.pack(free)


def square_root(cov: Floats) -> Floats:
    """Return the symmetric square root of a covariance matrix, which may be singular."""
    eigenvalues, vectors = np.linalg.eigh(cov)
    root: Floats = (vectors * np.sqrt(eigenvalues.clip(min=0))) @ vectors.T
    return root


def _triangle_names(prefix: str, names: Sequence[str]) -> list[str]:
    return [f"{prefix}.{first}.{name}" for i, name in enumerate(names) for first in names[: i + 1]]
