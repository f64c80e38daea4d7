import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from sparsedfm._support.threads import own_threads, share_out, threads_for


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_overlapping_small_fits_restore_the_setting_and_large_ones_keep_it():
    with threadpool_limits(2):
        before = blas_threads()
        first, second = threads_for(10), threads_for(10)
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() <= {1}
        second.__exit__(None, None, None)
        assert blas_threads() == before
        with threads_for(10**8):
            assert blas_threads() == before


def shares_of(n_cells):
    calls = []
    assert share_out(lambda *share: calls.append(share), n_cells, lambda: "other") == "other"
    return sorted(calls)


@pytest.mark.parametrize("limit", [1, 2])
def test_a_large_fit_takes_the_threads_of_blas_and_gives_them_back(limit):
    with threadpool_limits(limit):
        before = blas_threads()
        shares = 4 if before == {2} else 1
        with own_threads(10**8):
            assert blas_threads() <= {1}
            assert shares_of(10**8) == [(share, shares) for share in range(shares)]
            assert shares_of(10) == [(0, 1)]
        assert blas_threads() == before


def test_a_fit_in_a_worker_stays_on_one_thread():
    with threadpool_limits(2), threads_for(0), own_threads(10**8):
        assert shares_of(10**8) == [(0, 1)]


def test_an_error_in_the_last_share_is_raised():
    def work(share, shares):
        if share == shares - 1:
            raise ZeroDivisionError

    with threadpool_limits(2), pytest.raises(ZeroDivisionError):
        share_out(work, 10**8, list)
