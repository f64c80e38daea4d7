"""Replacing files so that a failure leaves the earlier ones whole."""

import os
import secrets
import shutil
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write every file or none. Links are followed, and existing files keep their permissions."""
    with ExitStack() as cleanup:
        new, old = {}, {}
        for path, content in contents.items():
            target = Path(os.path.realpath(path))
            if not target.parent.is_dir():
                raise FileNotFoundError(f"The folder '{path.parent}' does not exist. Create it.")
            if target.exists() and not target.is_file():
                raise OSError(f"'{path}' is not a regular file. Move it, or write elsewhere.")
            new[target] = _stage(target, content, cleanup)
            if target.exists():
                old[target] = _stage(target, target.read_bytes(), cleanup)
                shutil.copystat(target, old[target])
        _replace(new, old)


def _stage(target: Path, content: bytes, cleanup: ExitStack) -> Path:
    # An ordinary file in the target's folder: a rename is atomic only within one file system, and
    # it would carry along the owner-only permissions that `tempfile` gives files and folders.
    staged = target.with_name(f".sparsedfm-{secrets.token_hex(8)}")
    with open(staged, "xb") as file:
        cleanup.callback(_discard, staged)
        if target.exists():
            shutil.copymode(target, staged)
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    return staged


def _discard(staged: Path) -> None:
    if staged.exists():
        staged.chmod(0o600)  # Windows does not delete a read-only file
        staged.unlink()


def _replace(new: Mapping[Path, Path], old: Mapping[Path, Path]) -> None:
    try:
        for target, staged in new.items():
            os.replace(staged, target)
    except BaseException:  # as when a spreadsheet holds one of the files open on Windows
        for target in [target for target, staged in new.items() if not staged.exists()]:
            if target in old:
                os.replace(old[target], target)
            else:
                target.unlink(missing_ok=True)
        raise
