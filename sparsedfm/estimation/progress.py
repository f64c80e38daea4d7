"""Progress bars."""

from tqdm import tqdm

_MOMENT_SECONDS = 2.0


def progress_bar(disp: bool | str, description: str, total: int, unit: str) -> tqdm:
    """Return a bar that, with ``disp="auto"``, appears only if the work takes a while."""
    delay = _MOMENT_SECONDS if disp == "auto" else 0
    return tqdm(
        desc=description,
        total=total,
        unit=unit,
        disable=not disp,
        delay=delay,
        leave=False,
        miniters=0,
    )
