"""Reading which factors share a VAR."""

from collections import Counter
from typing import Any, TypeAlias

import numpy as np
from pandas.api.types import is_dict_like, is_list_like

from sparsedfm._support.checks import list_names

# Whether each factor is a block, or else the names of each block's factors.
IndependentBlocks: TypeAlias = bool | tuple[tuple[str, ...], ...]


def read_independent_blocks(given: Any, factor_names: list[str] | None) -> IndependentBlocks:
    """Check the argument. The factors have no names if their number is still to be chosen."""
    if isinstance(given, bool | np.bool_):
        return bool(given)
    blocks = list(given) if _is_list(given) else []
    blocks = [tuple(block) if _is_list(block) else () for block in blocks]
    if not blocks or not all(blocks) or not all(isinstance(x, str) for b in blocks for x in b):
        raise TypeError(
            "independent_blocks must be True, False or a list with a list of factors' names for "
            f"each block, such as [['f1', 'f2'], ['f3']]; got {given!r}."
        )
    if factor_names is None:
        raise ValueError(
            "independent_blocks names factors, so their number cannot be chosen from the data. "
            "Give k_factors or loading_mask, or use independent_blocks=True."
        )
    counts = Counter(name for block in blocks for name in block)
    faults = {
        "has the unknown": [name for name in counts if name not in factor_names],
        "repeats": [name for name in counts if counts[name] > 1],
        "leaves out": [name for name in factor_names if name not in counts],
    }
    for fault, names in faults.items():
        if names:
            raise ValueError(
                f"independent_blocks {fault} {list_names(names)}. Put each of the factors "
                f"({list_names(factor_names)}) in exactly one block."
            )
    return tuple(tuple(map(str, block)) for block in blocks)


def block_numbers(blocks: IndependentBlocks, factor_names: list[str]) -> tuple[int, ...]:
    """Return the number of each factor's block, or nothing if all factors share one VAR."""
    if isinstance(blocks, bool):
        blocks = tuple((name,) for name in factor_names) if blocks else ()
    numbers = {name: number for number, block in enumerate(blocks) for name in block}
    return tuple(numbers[name] for name in factor_names) if len(blocks) > 1 else ()


def _is_list(value: Any) -> bool:
    return bool(is_list_like(value) and not is_dict_like(value))
