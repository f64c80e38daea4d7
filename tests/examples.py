"""Runs the Python blocks of the README and the manual: ``python -m tests.examples [PAGE ...]``.

A page's blocks share one namespace and one temporary folder. A block is left out, and listed, if
the line before it is ``<!-- not run: the reason -->``.
"""

import contextlib
import io
import re
import sys
import tempfile
import traceback
from pathlib import Path

import matplotlib.pyplot as plt

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(
    r"(?:^<!-- not run: (?P<reason>[^\n]+) -->\n+)?^```python\n(?P<code>.*?)^```$",
    re.MULTILINE | re.DOTALL,
)


def run_page(page):
    """Run the page's blocks, and return how many ran."""
    text = page.read_text(encoding="utf-8")
    blocks = list(BLOCK.finditer(text))
    if len(blocks) != len(re.findall(r"^\s*```\s*py", text, re.MULTILINE)):
        raise ValueError(f"{page}: open each Python block with ```python at the start of a line.")
    namespace = {"__name__": "example"}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for block in blocks:
            line = text.count("\n", 0, block.start("code"))
            if block["reason"]:
                print(f"{page.name}:{line}: not run: {block['reason']}")
                continue
            # The padding gives tracebacks and warnings the page's own line numbers.
            code = compile("\n" * line + block["code"], str(page), "exec")
            with contextlib.redirect_stdout(io.StringIO()):
                exec(code, namespace)
    return sum(not block["reason"] for block in blocks)


def main(names):
    plt.switch_backend("Agg")
    pages = [Path(name).resolve() for name in names]
    failed = []
    for page in pages or [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]:
        try:
            if count := run_page(page):
                print(f"{page.name}: {count} ran", flush=True)
        except Exception:
            traceback.print_exc()
            failed.append(page.name)
        plt.close("all")
    if failed:
        sys.exit(f"Examples failed in {', '.join(failed)}.")


if __name__ == "__main__":
    main(sys.argv[1:])
