"""A signal stops a kernel part-way, and leaves it fit for the next call."""

import _thread
import signal
from functools import partial
from operator import call

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sparsedfm._kernels.admm import solve_group_lasso, solve_lasso
from sparsedfm._kernels.collapse import Patterns, collapse
from sparsedfm._kernels.shear import shear_factors
from sparsedfm._kernels.smoother import Smoother


@pytest.fixture
def interrupt():
    """Call a kernel with Ctrl-C pending, and require that the kernel itself raises it."""

    def run(kernel, *arguments):
        returned = []
        # No bytecode runs between the two calls, so the interpreter cannot see the signal first.
        calls = map(call, [_thread.interrupt_main, partial(kernel, *arguments)])
        with pytest.raises(KeyboardInterrupt):
            returned.extend(calls)
        assert len(returned) == 1

    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield run
    signal.signal(signal.SIGINT, inherited)


@pytest.mark.parametrize("n", [40, 100], ids=["backwards", "forwards"])
def test_the_smoother_stops_and_runs_again(n, interrupt):
    m, rng = 100, np.random.default_rng(0)
    source, zeros = np.zeros((n, m), np.intp), np.zeros(m)
    observations = rng.normal(size=(n, 1)), rng.normal(size=(n, 1, m)), np.ones((n, 1))
    dynamics = np.eye(m) / 2, np.eye(m), zeros, zeros, zeros, np.eye(m)
    arguments = (*observations, np.ones(n, np.intp), *dynamics, 0.0)
    smoother, fresh = (
        Smoother(np.arange(n), source, np.zeros(source.shape), np.zeros(m, dtype=np.intp), 1, m)
        for _ in range(2)
    )
    smoother.run(*arguments)
    interrupt(smoother.run, *arguments)
    with pytest.raises(ValueError, match="reuse"):
        smoother.run(*arguments, True)
    assert smoother.run(*arguments) == fresh.run(*arguments)
    for name in ("smoothed", "totals", "lagged"):
        assert_array_equal(smoother.arrays[name], fresh.arrays[name])


def test_the_collapse_stops(interrupt):
    interrupt(collapse, np.tile(np.eye(100), (60, 1, 1)), np.ones((60, 100)), np.arange(60))
    patterns = Patterns(np.random.default_rng(0).random((200, 1000)) < 0.5)
    interrupt(patterns.information, np.ones((1000, 30)), np.ones((1000, 30)))


def test_the_lassos_stop(interrupt):
    p, r, rng = 200, 80, np.random.default_rng(0)
    gram, cross = np.tile(np.eye(r) + 100, (p, 1, 1)), rng.normal(size=(p, r))
    small, start = np.full((p, r), 0.01), np.zeros((p, r))
    interrupt(solve_lasso, gram, cross, small, start)
    interrupt(solve_group_lasso, gram, cross, small, np.array([0, p]), small[:1], start)


def test_the_shears_stop(interrupt):
    columns = np.random.default_rng(0).normal(size=(30, 10_000))
    allowed = np.ones((30, 30), np.uint8)
    interrupt(shear_factors, columns, np.ones_like(columns), np.eye(30), allowed, 5, 0.0)
