"""NumPy 1.26 on Windows counts in int32, and the kernels take positions as int64."""

import json
import subprocess
import sys

import numpy as np

from tests.platforms import narrow_integers


def test_every_kind_of_fit_is_the_same_when_the_default_integer_is_int32():
    command = [sys.executable, narrow_integers.__file__]
    narrow = subprocess.run(command, capture_output=True, text=True)
    assert narrow.returncode == 0, narrow.stderr
    found = json.loads(narrow.stdout)
    for name, expected in narrow_integers.outcomes():
        assert np.nanstd(np.ravel(expected)) > 0
        np.testing.assert_allclose(found[name], np.ravel(expected), atol=1e-8, err_msg=name)
