"""The room in control groups, on folders laid out as Linux has them."""

import math
import sys
from types import SimpleNamespace

import pytest

from sparsedfm._support import memory
from sparsedfm._support.cgroups import room_in_cgroups

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the mounts need POSIX paths")


@pytest.fixture(params=[1, 2], ids=["v1", "v2"])
def room(request, tmp_path):
    def lay_out(own, groups, top="/"):
        v1, mount = request.param == 1, tmp_path / "control groups"
        (tmp_path / "cgroup").write_text(f"5:cpu:/\n4:memory:{own}\n" if v1 else f"0::{own}\n")
        system = "cgroup cgroup rw,memory" if v1 else "cgroup2 cgroup2 rw"
        escaped = str(mount).replace(" ", r"\040")
        (tmp_path / "mountinfo").write_text(
            f"1 0 8:1 / / rw - ext4 /dev/a rw\n2 1 0:3 {top} {escaped} rw shared:9 - {system}\n"
        )
        for name, (limit, usage, cache) in groups.items():
            (folder := mount / name).mkdir(parents=True, exist_ok=True)
            files = ("limit_in_bytes", "usage_in_bytes") if v1 else ("max", "current")
            limit = limit or (2**63 - 4096 if v1 else "max")
            for file, value in zip(files, (limit, usage), strict=True):
                (folder / f"memory.{file}").write_text(f"{value}\n")
            total = "total_" if v1 else ""
            (folder / "memory.stat").write_text(
                f"shmem 7\n{total}active_file {cache // 4}\n{total}inactive_file {3 * cache // 4}\n"
            )
        return room_in_cgroups(tmp_path)

    return lay_out


def test_other_processes_use_room_and_cached_files_do_not(room):
    assert room("/", {"": (1000, 900, 200)}) == 300


def test_the_tightest_of_nested_groups_counts(room):
    groups = {"": (None, 5000, 0), "a": (1000, 800, 0), "a/b": (500, 100, 0), "c": (10, 0, 0)}
    assert room("/a/b", groups) == 200
    assert room("/a/b", groups | {"a/b": (150, 100, 0)}) == 50


def test_a_container_sees_only_its_part_of_the_tree(room):
    groups = {"": (1000, 300, 0), "job": (500, 100, 0)}
    assert room("/docker/1/job", groups, top="/docker/1") == 400
    assert room("/elsewhere", groups, top="/docker/1") == 700


def test_a_group_over_its_limit_has_no_room(room):
    assert room("/", {"": (1000, 1100, 0)}) == 0


def test_without_groups_there_is_no_limit(tmp_path):
    assert room_in_cgroups(tmp_path) == math.inf


@pytest.mark.parametrize(("machine", "group"), [(5, 9), (9, 5), (5, math.inf)])
def test_the_limit_is_the_lower_of_the_machines_and_the_groups(machine, group, monkeypatch):
    monkeypatch.setattr(memory.psutil, "virtual_memory", lambda: SimpleNamespace(available=machine))
    monkeypatch.setattr(memory, "room_in_cgroups", lambda: group)
    assert memory.available_memory() == 5
