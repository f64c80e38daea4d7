"""Checks of arguments."""

import numpy as np
import pytest

from sparsedfm._support.checks import check_choice, check_integer, check_number, reject_unknown


def test_a_misspelt_option_lists_the_valid_ones():
    assert check_choice("penalty", "lasso", ["adaptive", "lasso"]) == "lasso"
    with pytest.raises(ValueError, match=r"'adaptive', 'lasso'; got 'laso'\. Did you mean 'lasso'"):
        check_choice("penalty", "laso", ["adaptive", "lasso"])
    with pytest.raises(ValueError, match="penalty must be one of"):
        check_choice("penalty", np.array(["lasso", "lasso"]), ["lasso"])


def test_a_misspelt_keyword_lists_the_valid_ones():
    with pytest.raises(TypeError, match=r"fit\(\).*'max_iter'.*'maxiter'.*alpha, maxiter"):
        reject_unknown("fit", {"alpha": 1, "max_iter": 2}, ["alpha", "maxiter"])


def test_numpy_scalars_become_python_numbers():
    assert type(check_integer("n", np.int32(3), 3)) is int
    assert type(check_number("x", np.float32(1), 0, 1)) is float


@pytest.mark.parametrize(
    ("value", "error"), [(True, TypeError), (2.0, TypeError), ("2", TypeError), (0, ValueError)]
)
def test_bad_integers(value, error):
    with pytest.raises(error, match="n must be an integer of at least 1"):
        check_integer("n", value, 1)


@pytest.mark.parametrize(
    ("value", "error"),
    [
        (True, TypeError),
        ("1", TypeError),
        (0, ValueError),
        (np.nan, ValueError),
        (np.inf, ValueError),
    ],
)
def test_bad_numbers(value, error):
    with pytest.raises(error, match="x must be a finite number, above 0"):
        check_number("x", value, 0, strict=True)
