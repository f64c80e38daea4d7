import shutil
import warnings
from contextlib import chdir

import joblib
import pytest
from click.testing import CliRunner

from sparsedfm import AutoDFM
from sparsedfm.cli import main
from sparsedfm.report.graphics import report
from tests.cli.economy import known_in, saved


@pytest.fixture(scope="package")
def known_fits():
    """The results and the warnings of each AutoDFM, by a hash of its data and its settings."""
    return {}


@pytest.fixture(scope="module", autouse=True)
def shared_fits(known_fits):
    """Fit equal models once. Most tests here run on the same few files."""
    fit = AutoDFM.fit

    def shared_fit(model, **options):
        key = joblib.hash(model)
        if key not in known_fits:
            with warnings.catch_warnings(record=True, action="always") as caught:
                known_fits[key] = fit(model, **options), caught
        results, caught = known_fits[key]
        for warning in caught:
            warnings.warn(warning.message, stacklevel=2)
        return results

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(AutoDFM, "fit", shared_fit)
        yield


def run_command(*words):
    """Run a command without drawing, which is slow and has its own tests."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(report, "as_png", lambda picture: b"")
        return CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def command(tmp_path, monkeypatch):
    """What runs commands in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return run_command


@pytest.fixture(scope="package")
def _august(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("august")):
        file = saved(known_in("2019-08"), "08.csv")
        return folder, run_command("nowcast", file, "--target", "gdp", "--out", "run")


@pytest.fixture
def august(_august, command):
    """The outcome of one nowcast of gdp, with copies of its "08.csv" and its folder "run"."""
    folder, outcome = _august
    shutil.copytree(folder, ".", dirs_exist_ok=True)
    return outcome
