"""Replacing files so that a failure leaves the earlier ones whole."""

import os
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write every file or none. Links are followed, and existing files keep their permissions."""
    with ExitStack() as cleanup:
        staged = {}
        for path, content in contents.items():
            target = Path(os.path.realpath(path))
            if not target.parent.is_dir():
                raise FileNotFoundError(f"The folder '{path.parent}' does not exist. Create it.")
            if target.exists() and not target.is_file():
                raise OSError(f"'{path}' is not a regular file. Move it, or write elsewhere.")
            # Beside the target, since a rename is atomic only within one file system.
            scratch = tempfile.TemporaryDirectory(prefix=".sparsedfm-", dir=target.parent)
            staged[target] = folder = Path(cleanup.enter_context(scratch))
            with open(folder / "new", "wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, folder / "new")
                shutil.copy2(target, folder / "old")
        _replace(staged)


def _replace(staged: Mapping[Path, Path]) -> None:
    replaced = []
    try:
        for target, folder in staged.items():
            os.replace(folder / "new", target)
            replaced.append(target)
    except BaseException:  # as when a spreadsheet holds one of the files open on Windows
        for target in replaced:
            if (old := staged[target] / "old").exists():
                os.replace(old, target)
            else:
                target.unlink()
        raise
