"""The vector of parameters: its names, and its conversion to and from the estimator's records."""

from collections.abc import Iterator, Mapping

import numpy as np

from sparsedfm._support.arrays import Flags, Floats, Positions
from sparsedfm._support.checks import list_names
from sparsedfm.model.parameters import COVARIANCE, Block, Names, Parameters, Restrictions


class ParamsVector:
    """The declared blocks end to end, row by row; of a covariance, the lower triangle."""

    def __init__(
        self,
        blocks: list[Block],
        names: Names,
        mask: Flags | None = None,
        between_blocks: Mapping[str, Flags] | None = None,
    ) -> None:
        self.names: list[str] = []
        self.shapes = {block.field: block.shape for block in blocks}
        self.slices: dict[str, slice] = {}  # by field
        self._blocks: list[tuple[Block, slice]] = []
        for block in blocks:
            start = len(self.names)
            self.names += block.labels(names)
            self._blocks.append((block, slice(start, len(self.names))))
            self.slices[block.field] = slice(
                self.slices.get(block.field, self._blocks[-1][1]).start, len(self.names)
            )
        self.masked: Flags = np.zeros(len(self.names), dtype=bool)  # the hard zeros
        if mask is not None:
            self.masked[self.slices["loadings"]] = ~mask.ravel()
        self.k_masked_loadings = int(self.masked.sum())
        self._between = between_blocks or {}
        for block, where in self._blocks:
            if block.field in self._between:
                self.masked[where] = self._between[block.field][_entries(block)].ravel()

    def pack(self, parameters: Parameters) -> Floats:
        """Return the vector of a record."""
        parts = [getattr(parameters, block.field)[_entries(block)] for block, _ in self._blocks]
        return np.concatenate(parts, axis=None)

    def unpack(self, vector: Floats) -> Parameters:
        """Return the record of a vector, which may be complex, without checking it."""
        arrays = {field: np.zeros(shape, vector.dtype) for field, shape in self.shapes.items()}
        for block, where in self._blocks:
            array, entries = arrays[block.field], _entries(block)
            array[entries] = vector[where].reshape(array[entries].shape)
            if block.domain is COVARIANCE:
                array.T[entries] = vector[where]
        return Parameters(**arrays)

    def checked(self, vector: Floats) -> Parameters:
        """Return the record of a real vector, or say why it is not a model."""
        self._check_entries(vector, np.ones(len(vector), dtype=bool))
        parameters = self.unpack(vector)
        for block, where in self._blocks:
            if fault := block.domain.fault(getattr(parameters, block.field)):
                raise ValueError(
                    fault.format(prefix=self.names[where.start].partition("cov")[0] + "cov")
                )
        return parameters

    def _faults(self, vector: Floats) -> Iterator[tuple[int, Flags, str]]:
        yield 0, ~np.isfinite(vector), "Parameters must be finite numbers"
        for block, where in self._blocks:
            yield where.start, block.domain.outside(vector[where]), block.domain.rule
        wrong, end = self.masked & (vector != 0), self.slices["loadings"].stop
        yield 0, wrong[:end], "Loadings outside loading_mask must be 0"
        yield end, wrong[end:], "Parameters between independent_blocks must be 0"

    def _check_entries(self, vector: Floats, given: Flags) -> None:
        for start, wrong, rule in self._faults(vector):
            if (bad := start + np.flatnonzero(wrong & given[start : start + len(wrong)])).size:
                names = list_names([self.names[i] for i in bad])
                raise ValueError(f"{rule}, but these are not: {names}.")

    def restrictions(self, fixed: Mapping[str, float], *, for_fit: bool = True) -> Restrictions:
        """Return fixed and masked parameters for the estimator; refuse those a fit cannot hold."""
        if not fixed and not self.masked.any():
            return {}
        vector = np.array([fixed.get(name, np.nan) for name in self.names])
        self._check_entries(vector, np.array([name in fixed for name in self.names]))
        vector[self.masked] = 0.0
        held = [
            (block, where) for block, where in self._blocks if not np.isnan(vector[where]).all()
        ]
        refused = [
            x for block, where in held if not block.can_fix for x in self.names[where] if x in fixed
        ]
        if refused and for_fit:
            raise NotImplementedError(
                f"fit cannot hold {list_names(refused)} fixed, because EM updates that block as a "
                "whole. Fix only loadings, VAR coefficients and the errors' parameters."
            )
        values = self.unpack(vector)
        zeros = {field: np.where(flags, 0.0, np.nan) for field, flags in self._between.items()}
        return zeros | {b.field: getattr(values, b.field) for b, _ in held if b.can_fix}

    def constrain(self, vector: Floats) -> Floats:
        """Map any vector to a valid model."""
        return self._mapped(self.unpack(np.where(self.masked, 0, vector)), "constrain")

    def unconstrain(self, vector: Floats) -> Floats:
        """Invert `constrain`."""
        return self._mapped(self.checked(vector), "unconstrain")

    def _mapped(self, parameters: Parameters, way: str) -> Floats:
        parts = [
            getattr(block.domain, way)(getattr(parameters, block.field))[_entries(block)]
            for block, _ in self._blocks
        ]
        return np.where(self.masked, 0, np.concatenate(parts, axis=None))


def _entries(block: Block) -> slice | tuple[Positions, ...]:
    return np.tril_indices(block.shape[0]) if block.domain is COVARIANCE else block.rows
