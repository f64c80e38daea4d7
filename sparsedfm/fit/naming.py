"""Names that a user gives to fitted factors, and how they stay with those factors.

A fit orders its factors by the variance that they explain, and that order can change from one
sample to the next. So the specification keeps the loadings that were named, and each later fit is
put in their order.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_dict_like, is_list_like

from sparsedfm._support.arrays import Floats
from sparsedfm._support.checks import list_names
from sparsedfm.data.independent_blocks import IndependentBlocks
from sparsedfm.estimation.identification import Identification
from sparsedfm.fit.specification import Specification
from sparsedfm.model.dynamics import mix_factors
from sparsedfm.model.parameters import Parameters

OWN = "own"  # the column of a series' own share, beside those of the factors


def read_names(given: Any, present: list[str]) -> list[str]:
    """Return a name for each factor, from a list of all or a dict of those that change."""
    if is_dict_like(given):
        if unknown := [name for name in given.keys() if name not in present]:  # noqa: SIM118
            raise ValueError(
                f"There is no factor {list_names(unknown)}. The keys must be among the present "
                f"names: {list_names(present, len(present))}."
            )
        given = [given.get(name, name) for name in present]
    if not is_list_like(given, allow_sets=False):
        raise TypeError(
            "names must be a list with a name for each factor, or a dict such as "
            f"{{{present[0]!r}: 'activity'}}; got {given!r}."
        )
    if len(names := list(given)) != len(present):
        raise ValueError(
            f"names has {len(names)} entries for {len(present)} factors. Give one for each, or a "
            "dict of those that change."
        )
    for name in names:
        if not isinstance(name, str):
            raise TypeError(f"A factor's name must be text; got {name!r}.")
        if not name.strip():
            raise ValueError("A factor's name cannot be blank. Give it a word.")
    if repeated := repeats(names):
        raise ValueError(f"{list_names(repeated)} would name several factors. Give each its own.")
    if OWN in names:
        raise ValueError(
            f"'{OWN}' stands for a series' own error in variance_shares and fevd. Give the factor "
            "another name."
        )
    return list(map(str, names))


def repeats(names: Sequence[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1]


def renamed_blocks(
    blocks: IndependentBlocks, old: Sequence[str], new: Sequence[str]
) -> IndependentBlocks:
    if isinstance(blocks, bool):
        return blocks
    return tuple(tuple(new[old.index(name)] for name in block) for block in blocks)


def renamed(
    specification: Specification, names: Sequence[str], loadings: Floats | None
) -> Specification:
    """Give the names to the factors that have these loadings; if None, to their positions."""
    return replace(
        specification,
        block_names=tuple(names),
        named_loadings=None if loadings is None else tuple(map(tuple, loadings.tolist())),
        independent_blocks=renamed_blocks(
            specification.independent_blocks, specification.factor_names, names
        ),
    )


def renamed_values(
    values: Mapping[str, float], old: Sequence[str], new: Sequence[str]
) -> dict[str, float]:
    """Move values by parameter from one list of the parameters' names to another."""
    becomes = dict(zip(old, new, strict=True))
    return {becomes[name]: value for name, value in values.items()}


def resemblance(named: Floats, loadings: Floats) -> Floats:
    """Return Tucker's congruence, the cosine between columns, by named and by present factor."""
    sizes = np.outer(np.linalg.norm(named, axis=0), np.linalg.norm(loadings, axis=0))
    return np.divide(named.T @ loadings, sizes, out=np.zeros_like(sizes), where=sizes > 0)


def in_named_order(
    parameters: Parameters, specification: Specification, identification: Identification
) -> Parameters:
    """Give each name the factor that is most like the one named, if the restrictions allow it."""
    if specification.named_loadings is None:
        return parameters
    overlap = resemblance(np.array(specification.named_loadings), parameters.loadings)
    mixing = identification.matching(overlap)
    return identification.impose(mix_factors(parameters, mixing))


def named_loadings_of(
    specification: Specification, series: Sequence[str], others: Sequence[str]
) -> Floats:
    """Return the named loadings of some `series` for `others`, with zeros for new ones."""
    named = pd.DataFrame(specification.named_loadings, pd.Index(series))
    return named.reindex(others, fill_value=0.0).to_numpy()
