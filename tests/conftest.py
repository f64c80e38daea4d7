import os
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

from tests import panels


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """Parallel test workers would otherwise fight over the cores."""
    import scipy.linalg  # noqa: F401 (loads SciPy's own BLAS, so that it is limited too)

    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("SPARSEDFM_DATA")
    if not folder:
        pytest.skip("needs the real panels: set SPARSEDFM_DATA to their folder")
    return Path(folder)


@pytest.fixture(scope="session")
def standard_panels(data_dir):
    return panels.standard_panels(data_dir)
