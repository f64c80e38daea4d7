"""A run's folder survives kills, full disks and other runs."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import click
import pytest

from tests.cli.economy import contents, known_in, saved

resource = pytest.importorskip("resource")

ROOT = Path(__file__).parents[2]
CHILD = f"""
import os, signal, sys
sys.path.insert(0, {str(ROOT)!r})
from sparsedfm.cli import main
from sparsedfm.report.graphics import report
report.as_png = lambda picture: b""
rename, names = os.replace, []
def replace(source, target):
    if target.parent.name == "run":
        names.append(target)
        if sys.argv[1] == "pause" and len(names) == 1:
            print(flush=True), sys.stdin.readline()
        if sys.argv[1] == "kill" and len(names) == 2:
            os.kill(os.getpid(), signal.SIGKILL)
    rename(source, target)
os.replace = replace
main(sys.argv[2:])
"""
FIRST = ("nowcast", "08.csv", "--target", "gdp")


@pytest.fixture(autouse=True)
def vintages(command):
    for month in ("08", "09", "10"):
        saved(known_in(f"2019-{month}"), f"{month}.csv")


def child(*words):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    return subprocess.Popen([sys.executable, "-c", CHILD, *words], **pipes)


def without_model(folder):
    """Make a record as the first release wrote them."""
    record = json.loads((path := Path(folder, "run.json")).read_text())
    del record["model"]
    path.write_text(json.dumps(record))


def test_a_run_killed_between_renames_leaves_a_usable_folder(command, august):
    names = set(contents("run"))
    with child("kill", *FIRST, "--transform", "diff", "--out", "run") as killed:
        assert killed.wait() == -signal.SIGKILL
    assert set(contents("run")) > names
    command(*FIRST, "--transform", "diff", "--out", "whole")
    found = command("nowcast", "09.csv", "--previous", "run", "--out", "run")
    assert "from another run" in found.stderr
    command("nowcast", "09.csv", "--previous", "whole", "--out", "whole")
    assert contents("run")["target.csv"] == contents("whole")["target.csv"]
    assert set(contents("run")) == names


def test_a_second_run_waits_for_the_first_and_builds_on_it(command, august, monkeypatch):
    folder = ("--previous", "run", "--out", "run")
    with child("pause", "nowcast", "09.csv", *folder) as first:
        first.stdout.readline()
        echo = click.echo

        def resume_the_first(message, stream):
            if message.startswith("Waiting"):
                first.communicate(b"\n")
            echo(message, stream)

        monkeypatch.setattr(click, "echo", resume_the_first)
        assert "Waiting" in command("nowcast", "10.csv", *folder).stderr
    history = json.loads(Path("run/run.json").read_text())["history"]
    assert [entry["files"] for entry in history] == ["08.csv", "09.csv", "10.csv"]


def test_a_failed_write_is_named_and_changes_nothing(command, august):
    before, limits = contents("run"), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        failed = command("nowcast", "09.csv", "--previous", "run", "--out", "run")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert failed.exit_code == 2 and "run.json" in failed.stderr and "ulimit" in failed.stderr
    assert contents("run") == before


@pytest.mark.parametrize("code", ["diff", "logdiff", "pct_change_diff"])
def test_a_record_without_a_model_takes_its_own_and_no_other(command, code):
    options = ("--target", "gdp", "--transform", f"gdp={code}")
    command("nowcast", "08.csv", *options, "--out", "first")
    command("nowcast", "09.csv", *options, "--out", "other")
    for folder, file, out in (("first", "09.csv", ["--out", "second"]), ("second", "10.csv", [])):
        without_model(folder)
        assert command("nowcast", file, "--previous", folder, *out).exit_code == 0
        shutil.copy("other/model.json", folder)
        assert "does not go with" in command("nowcast", "10.csv", "--previous", folder).stderr
