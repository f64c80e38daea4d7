"""The options that commands share. This loads no numerical library, so that --help is quick."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Decorator = Callable[[Callable[..., None]], Callable[..., None]]

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
CODES_HELP = (
    "CODE is auto, none, diff, diff2, log, logdiff, logdiff2, pct_change, pct_change_diff, or "
    "FRED-MD's 1 to 7."
)
_ROW = {"type": click.IntRange(min=1), "metavar": "ROW"}
_NAMES = {"multiple": True, "metavar": "NAME..."}
_SELECTION: dict[str, dict[str, Any]] = {
    "--columns": _NAMES | {"help": "Use only these series, with spaces or commas between them."},
    "--drop": _NAMES | {"help": "Leave these series out."},
}
_SPELLING: dict[str, dict[str, Any]] = {
    "--dayfirst/--monthfirst": {"default": None, "help": "How to read 01/02/2004."},
    "--min-year": {
        "type": click.IntRange(min=1000),
        "metavar": "YEAR",
        "help": "The earliest year that two digits can mean.",
    },
    "--decimal": {"type": click.Choice([".", ","]), "help": "The decimal mark."},
    "--separator": {"metavar": "CHAR", "help": "The character between cells, or 'tab'."},
    "--encoding": {"metavar": "NAME", "help": "The encoding of a text file, such as cp1250."},
    "--na-value": {
        "multiple": True,
        "metavar": "TEXT",
        "help": "A further mark for a gap, such as -999, or 'none'; may be repeated.",
    },
    "--zero-values": {
        "multiple": True,
        "metavar": "TEXT",
        "help": "A mark that means zero, such as '-'; may be repeated.",
    },
    "--no-header": {"is_flag": True, "help": "No row has the series' names."},
    "--timezone": {"metavar": "ZONE", "help": "The zone of local times, such as Europe/Berlin."},
}
# Where the table is differs between two files, so --quarterly has its own of these.
LAYOUT: dict[str, dict[str, Any]] = {
    "sheet": {"metavar": "NAME", "help": "The workbook's sheet."},
    "date-column": {"metavar": "NAME", "help": "The column of dates, or 'none'."},
    "header-row": _ROW | {"help": "The row of names, counted from 1."},
    "last-row": _ROW | {"help": "The last row of data, counted from 1."},
    "frequency": {"metavar": "NAME", "help": "Which of a file's stacked frequencies to read."},
}


def _together(options: dict[str, dict[str, Any]]) -> Decorator:
    def add(command: Callable[..., None]) -> Callable[..., None]:
        for flag, settings in reversed(options.items()):
            command = click.option(flag, **settings)(command)
        return command

    return add


reader_options = _together(
    _SELECTION | _SPELLING | {f"--{name}": settings for name, settings in LAYOUT.items()}
)
several_files_options = _together(
    _SELECTION
    | _SPELLING
    | {
        f"--{name}": settings
        | {"type": str, "multiple": True, "metavar": f"[FILE=]{settings['metavar']}"}
        for name, settings in LAYOUT.items()
    }
)
quarterly_options = _together(
    {
        f"--quarterly-{name}": settings | {"help": f"As --{name}, for --quarterly."}
        for name, settings in LAYOUT.items()
    }
)
files_argument = click.argument("files", type=FILE, nargs=-1, required=True, metavar="FILE...")
out_option = click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write report.html and the results' files to this folder.",
)


def horizon_option(meaning: str, default: int | None = None) -> Decorator:
    count = click.IntRange(min=0)
    return click.option("--horizon", type=count, default=default, metavar="H", help=meaning)


def transform_option(default: str) -> Decorator:
    return click.option(
        "--transform",
        multiple=True,
        metavar="[SERIES=]CODE",
        help=f"Transform every series, or the one named; may be repeated. {CODES_HELP} {default}",
    )


class ListingCommand(click.Command):
    """A command whose --columns and --drop take every name up to the next option or file."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spelled: list[str] = []
        for word in args:
            follows_name = len(spelled) > 1 and spelled[-2] in _SELECTION
            if follows_name and not word.startswith("-") and not os.path.isfile(word):
                spelled.append(spelled[-2])
            spelled.append(word)
        return super().parse_args(ctx, spelled)
