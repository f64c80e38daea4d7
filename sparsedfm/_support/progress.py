"""Progress bars."""

import math
import sys

from tqdm import tqdm

_MOMENT_SECONDS = 2.0
_UPDATES_IN_A_LOG = 4
_NOTEBOOK_STREAMS = ("ipykernel", "marimo", "pyodide_kernel")


def progress_bar(disp: bool | str, description: str, total: int, unit: str) -> tqdm:
    """Return a bar that, with ``disp="auto"``, appears only on a screen, and after a while."""
    on_screen = _is_screen(sys.stderr)
    # A log keeps every redrawing, so there the bar moves by progress and not by time.
    return tqdm(
        desc=description,
        total=total,
        unit=unit,
        disable=sys.stderr is None or not (on_screen if disp == "auto" else disp),
        delay=_MOMENT_SECONDS if disp == "auto" else 0,
        leave=False,
        miniters=0 if on_screen else max(math.ceil(total / _UPDATES_IN_A_LOG), 1),
        maxinterval=math.inf,
    )


def _is_screen(stream: object) -> bool:
    is_terminal = getattr(stream, "isatty", lambda: False)
    return type(stream).__module__.startswith(_NOTEBOOK_STREAMS) or bool(is_terminal())
