"""``sparsedfm backtest``: whether the nowcasts would have beaten simple methods."""

from pathlib import Path
from typing import Any

from sparsedfm.cli import output
from sparsedfm.cli.reading import load
from sparsedfm.cli.running import Console
from sparsedfm.report.graphics.page import Picture, as_text
from sparsedfm.workflow import verdict

FILES = ("report.html", "backtest.png", "scores.csv", "forecasts.csv")


def run(
    console: Console,
    files: tuple[Path, ...],
    target: str | None,
    start: str | None,
    horizon: int,
    transform: tuple[str, ...],
    **reading: Any,
) -> None:
    dataset = load(files, target, transform, reading)
    result = verdict.judge(dataset, target, start, horizon)
    sections = result.sections()
    contents = {}
    if console.out:
        from sparsedfm.report.graphics.report import as_png, render_page

        title = f"Backtest of {target or 'every series'}"
        report = render_page(title, f"From {dataset.title}.", sections, console.warnings())
        picture = next(part for part in sections[0].parts if isinstance(part, Picture))
        tables = map(output.as_csv, (result.scores, result.forecasts()))
        contents = dict(zip(FILES, (report.encode(), as_png(picture), *tables), strict=True))
    console.deliver(as_text(sections), contents)
