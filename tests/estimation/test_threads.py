from threadpoolctl import threadpool_info, threadpool_limits

from sparsedfm.estimation.threads import threads_for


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
