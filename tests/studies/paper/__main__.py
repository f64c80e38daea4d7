"""Print the tables of docs/evidence/paper.md."""

import os
from pathlib import Path

import click

from tests.studies.paper import forecasting, meters, recovery, timing

PANELS, TIMING_PANELS = 100, 10  # as in the paper
STUDIES = ["recovery", "forecasting", "timing", "meters"]


@click.command()
@click.argument("studies", nargs=-1, type=click.Choice(STUDIES))
@click.option(
    "--panels",
    type=click.IntRange(min=2),
    help=f"Panels in each cell. By default {PANELS}, and {TIMING_PANELS} for timing.",
)
def main(studies, panels):
    """Print the tables of the named studies, or of all."""
    count = panels or PANELS
    for study in studies or STUDIES:
        if study == "recovery":
            recovery.print_tables(count)
        elif study == "forecasting":
            forecasting.print_tables(count)
        elif study == "timing":
            timing.print_tables(panels or TIMING_PANELS)
        elif folder := os.environ.get("SPARSEDFM_DATA"):
            meters.print_tables(Path(folder))
        else:
            raise click.ClickException("Set SPARSEDFM_DATA to the folder that holds smart_meters/.")


if __name__ == "__main__":
    main()
