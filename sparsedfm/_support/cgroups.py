"""The memory that Linux's control groups, and so containers and batch queues, leave a process."""

import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

# By file system: the files of the limit and the usage, and the prefix of totals in memory.stat.
_FILES = {
    "cgroup2": ("memory.max", "memory.current", ""),
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def room_in_cgroups(process: Path = Path("/proc/self")) -> float:
    """Return the bytes left in the tightest of the process's group and those around it."""
    return min(
        (_room(folder, *_FILES[kind]) for kind, folder in _groups(process)), default=math.inf
    )


def _groups(process: Path) -> Iterator[tuple[str, Path]]:
    own = {}
    for line in _read(process / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _read(process / "mountinfo").splitlines():
        mount, _, system = line.partition(" - ")
        if (kind := system.partition(" ")[0]) in own:
            # A container's mount shows only the part of the tree below `top`.
            top, folder = (field.replace(r"\040", " ") for field in mount.split()[3:5])
            below = own[kind].relative_to(top).parts if own[kind].is_relative_to(top) else ()
            for depth in range(len(below) + 1):
                yield kind, Path(folder, *below[:depth])


def _room(folder: Path, limit_file: str, usage_file: str, prefix: str) -> float:
    if not (limit := _read(folder / limit_file)).isdigit():  # no such controller, or "max"
        return math.inf
    words = _read(folder / "memory.stat").split()
    stats = dict(zip(words[::2], map(int, words[1::2]), strict=False))
    # The kernel drops cached files before it runs out.
    cache = stats.get(f"{prefix}active_file", 0) + stats.get(f"{prefix}inactive_file", 0)
    used = max(int(_read(folder / usage_file) or 0) - cache, 0)
    return max(min(int(limit), stats.get("hierarchical_memory_limit", math.inf)) - used, 0)


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="surrogateescape").strip()
    except OSError:  # not Linux, or hidden from this process
        return ""
