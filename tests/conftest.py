import os
from pathlib import Path

import pytest

from tests import panels


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("SPARSEDFM_DATA")
    if not folder:
        pytest.skip("needs the real panels: set SPARSEDFM_DATA to their folder")
    return Path(folder)


@pytest.fixture(scope="session")
def standard_panels(data_dir):
    return panels.standard_panels(data_dir)
