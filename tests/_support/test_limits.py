"""Full disks, killed writers and limits on memory, in real child processes."""

import io
import os
import pickle
import signal
import subprocess
import sys
import tracemalloc
from contextlib import contextmanager

import psutil
import pytest

from sparsedfm import SparseDFM, save_model, simulate_panel

resource = pytest.importorskip("resource")

DATA = simulate_panel(60, 5, 1, rng=0).data
PAUSED_WRITER = """
import os, pathlib, sys
from sparsedfm._support.atomic_write import write_files
rename = os.replace
os.replace = lambda *paths: (print(flush=True), sys.stdin.readline(), rename(*paths))
write_files({pathlib.Path(sys.argv[1]): b"new"})
"""


@pytest.fixture(scope="module")
def results():
    return SparseDFM(DATA, 1).fit(alpha=0)


@contextmanager
def limited(kind, size):
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(kind, before)


@pytest.mark.parametrize(
    "save", [save_model, lambda res, path: res.save(path), lambda res, p: res._results.save(str(p))]
)
def test_a_failed_save_is_named_and_keeps_the_earlier_file(results, tmp_path, save):
    (path := tmp_path / "kept").write_bytes(b"earlier")
    named = pytest.raises(OSError, match=r"kept.*ulimit -f")
    with named, limited(resource.RLIMIT_FSIZE, 500):
        save(results, path)
    assert [(p, p.read_bytes()) for p in tmp_path.iterdir()] == [(path, b"earlier")]


def test_results_are_saved_to_open_files_and_devices(results):
    results.save(os.devnull)
    results.save(buffer := io.BytesIO())
    assert pickle.loads(buffer.getvalue()).llf == results.llf


def test_a_killed_writers_files_are_cleared_and_a_live_ones_are_not(results, tmp_path):
    def paused(name):
        words = [sys.executable, "-c", PAUSED_WRITER, tmp_path / name]
        child = subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        child.stdout.readline()
        return child

    with paused("live") as live:
        own = set(tmp_path.iterdir())
        with paused("killed") as killed:
            killed.send_signal(signal.SIGKILL)
        (tmp_path / ".sparsedfm-0123456789abcdef").touch()  # as earlier releases named them
        save_model(results, path := tmp_path / "model.json")
        assert set(tmp_path.iterdir()) == own | {path}
        live.communicate(b"\n")
    assert {p.name for p in tmp_path.iterdir()} == {"live", "model.json"}


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce these limits")
@pytest.mark.parametrize(("kind", "usage"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_the_memory_guard_respects_ulimit(results, kind, usage):
    size = getattr(psutil.Process().memory_info(), usage) + 200_000_000
    refused = pytest.raises(MemoryError, match=r"the 0\.2 GB available")
    with refused, limited(getattr(resource, kind), size):
        results.forecast(3_000_000)


@pytest.mark.parametrize(
    "arguments",
    [
        {"k_factors": 10**9},
        {"factor_order": 10**9},
        {"k_global": 10**9},
        {"lags": 10**9},
        {"lags": range(1, 10**9)},
        {"freq_seasonal": [{"period": 10**10, "harmonics": 10**9}]},
    ],
)
def test_a_huge_count_is_refused_before_anything_is_allocated(arguments):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"too many|at least|at most"):
            SparseDFM(DATA, **arguments)
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()


def test_a_huge_bootstrap_is_refused(results):
    with pytest.raises(MemoryError, match="fewer replicates"):
        results.bootstrap(10**12)
