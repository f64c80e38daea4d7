"""Locks between processes, which the system releases when their holder is killed."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

_FOLDER_LOCK = ".sparsedfm.lock"


@contextmanager
def holding(path: Path, timeout: float = -1) -> Iterator[None]:
    """Hold a lock whose file lasts no longer than the lock."""
    with FileLock(path, timeout=timeout):
        try:
            yield
        finally:
            # filelock tries again if it finds that it has locked a deleted file.
            with suppress(OSError):  # Windows does not delete an open file
                path.unlink()


@contextmanager
def taking_turns(folder: Path, on_waiting: Callable[[], None]) -> Iterator[None]:
    """Keep other runs out of a folder, after waiting for any that is in it."""
    with ExitStack() as stack:
        try:
            stack.enter_context(holding(folder / _FOLDER_LOCK, timeout=0))
        except Timeout:
            on_waiting()
            stack.enter_context(holding(folder / _FOLDER_LOCK))
        yield
