"""Replacing files so that a failure leaves the earlier ones whole."""

import errno
import os
import re
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from sparsedfm._support.locks import holding

# A writer's staged files share a stem with a lock, which it holds for as long as it lives.
_STAGED = re.compile(r"(\.sparsedfm-[0-9a-f]{16})(\.lock|\.new\d+|\.old\d+)?")
_REMEDIES = {
    errno.ENOSPC: "Free some space on the disk",
    errno.EDQUOT: "Free some of your disk quota",
    errno.EFBIG: "Raise the limit on the size of files (ulimit -f)",
}
_USUAL_REMEDY = "Check that you may write to the folder and that no program holds the file open"


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write every file or none. Links are followed, and existing files keep their permissions.

    The files are renamed into place in the order given, so a killed process leaves the first few
    new and the others as they were.
    """
    targets = {path: _target(path) for path in contents}
    with ExitStack() as cleanup:
        stems: dict[Path, Path] = {}
        new, old = {}, {}
        for number, (path, target) in enumerate(targets.items()):
            with naming_failure(path):
                if target.parent not in stems:
                    stems[target.parent] = cleanup.enter_context(_staging(target.parent))
                stem = stems[target.parent]
                new[target] = _stage(target, contents[path], Path(f"{stem}.new{number}"), cleanup)
                if target.exists() and len(targets) > 1:
                    copy = Path(f"{stem}.old{number}")
                    old[target] = _stage(target, target.read_bytes(), copy, cleanup)
                    shutil.copystat(target, copy)
        _replace(new, old)


@contextmanager
def naming_failure(path: Path) -> Iterator[None]:
    """Give an error of the system the name of what was being written, and a remedy."""
    try:
        yield
    except OSError as error:
        named = type(error)(
            f"Could not write '{path}': {error.strerror or error}. Nothing was replaced. "
            f"{_REMEDIES.get(error.errno or 0, _USUAL_REMEDY)}, or write elsewhere."
        )
        named.errno = error.errno
        raise named from error


def _target(path: Path) -> Path:
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder '{path.parent}' does not exist. Create it.")
    if target.exists() and not target.is_file():
        raise OSError(f"'{path}' is not a regular file. Move it, or write elsewhere.")
    return target


@contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    """Clear away what killed writers left in a folder, and give the stem of new staged files."""
    for path in list(folder.glob(".sparsedfm-*")):
        if found := _STAGED.fullmatch(path.name):
            # A lock that is held raises Timeout, which is an OSError.
            with suppress(OSError), holding(folder / f"{found[1]}.lock", timeout=0):
                if found[2] != ".lock":
                    _discard(path)
    stem = folder / f".sparsedfm-{secrets.token_hex(8)}"
    with holding(Path(f"{stem}.lock")):
        yield stem


def _stage(target: Path, content: bytes, staged: Path, cleanup: ExitStack) -> Path:
    # An ordinary file in the target's folder: a rename is atomic only within one file system, and
    # it would carry along the owner-only permissions that `tempfile` gives files and folders.
    with open(staged, "xb") as file:
        cleanup.callback(_discard, staged)
        if target.exists():
            shutil.copymode(target, staged)
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    return staged


def _discard(staged: Path) -> None:
    try:
        staged.unlink(missing_ok=True)
    except PermissionError:  # Windows does not delete a read-only file
        staged.chmod(0o600)
        staged.unlink()


def _replace(new: Mapping[Path, Path], old: Mapping[Path, Path]) -> None:
    try:
        for target, staged in new.items():
            with naming_failure(target):
                os.replace(staged, target)
    except BaseException:  # as when a spreadsheet holds one of the files open on Windows
        replaced = [target for target, staged in new.items() if not staged.exists()]
        if len(replaced) < len(new):
            for target in reversed(replaced):
                if target in old:
                    os.replace(old[target], target)
                else:
                    target.unlink(missing_ok=True)
        raise
