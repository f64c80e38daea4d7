import numpy as np

from tests.platforms import user_script


def test_the_script_that_mypy_checks_also_runs(tmp_path):
    assert np.isfinite(user_script.report(tmp_path)).all()
