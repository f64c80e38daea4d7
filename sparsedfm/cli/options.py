"""The options that commands share. This loads no numerical library, so that --help is quick."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from sparsedfm.workflow.refusals import CODES_HELP, InputError

Decorator = Callable[[Callable[..., None]], Callable[..., None]]

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_NAMES = {"multiple": True, "metavar": "NAME..."}
_SELECTION: dict[str, dict[str, Any]] = {
    "--columns": _NAMES | {"help": "Use only these series, with spaces or commas between them."},
    "--drop": _NAMES | {"help": "Leave these series out."},
}
_FLAGS: dict[str, dict[str, Any]] = {
    "--dayfirst/--monthfirst": {"default": None, "help": "How to read 01/02/2004."},
    "--no-header": {"is_flag": True, "help": "No row has the series' names."},
}
# The options that can name one file, each with its kind of value and its help.
SPELLING = {
    "date-order": ("dmy|mdy", "As --dayfirst or --monthfirst."),
    "min-year": ("YEAR", "The earliest year that two digits can mean."),
    "decimal": (".|,", "The decimal mark."),
    "separator": ("CHAR", "The character between cells, or 'tab'."),
    "encoding": ("NAME", "The encoding of a text file, such as cp1250."),
    "na-value": ("TEXT", "A further mark for a gap, such as -999, or 'none'; may be repeated."),
    "zero-values": ("TEXT", "A mark that means zero, such as '-'; may be repeated."),
    "timezone": ("ZONE", "The zone of local times, such as Europe/Berlin."),
}
# Where the table is differs between two files, so --quarterly has its own of these.
LAYOUT = {
    "sheet": ("NAME", "A workbook's sheet; may be repeated."),
    "date-column": ("NAME", "The column of dates, or 'none'."),
    "header-row": ("ROW", "The row of names, counted from 1, or 'none'."),
    "last-row": ("ROW", "The last row of data, counted from 1."),
    "frequency": ("NAME", "Which of a file's stacked frequencies to read."),
}


def _together(options: dict[str, dict[str, Any]]) -> Decorator:
    def add(command: Callable[..., None]) -> Callable[..., None]:
        for flag, settings in reversed(options.items()):
            command = click.option(flag, **settings)(command)
        return command

    return add


reader_options = _together(
    _SELECTION
    | _FLAGS
    | {
        f"--{name}": {"multiple": True, "metavar": f"[FILE=]{value}", "help": meaning}
        for name, (value, meaning) in (SPELLING | LAYOUT).items()
    }
)
quarterly_options = _together(
    {
        f"--quarterly-{name}": {
            "multiple": True,
            "metavar": value,
            "help": f"As --{name}, for --quarterly.",
        }
        for name, (value, _) in LAYOUT.items()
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


def only_value(flag: str, values: Sequence[Any]) -> Any:
    """Return the value of an option that takes one, however often it was given."""
    if others := [value for value in values[1:] if value != values[0]]:
        raise click.UsageError(
            f"{flag} takes one value, but was given '{values[0]}' and '{others[0]}'. Keep one."
        )
    return values[0]


def refuse_settled(names: Iterable[str], flag: str) -> None:
    """Refuse the options that the saved model of `flag` would ignore."""
    context = click.get_current_context()
    for name in names:
        if context.get_parameter_source(name) is not ParameterSource.DEFAULT:
            raise InputError(
                f"--{name.replace('_', '-')} is settled by the saved model. Leave it out, or leave "
                f"out {flag} to estimate a new one."
            )


def transform_option(default: str) -> Decorator:
    return click.option(
        "--transform",
        multiple=True,
        metavar="[SERIES=]CODE",
        help=f"Transform every series, or the one named; may be repeated. {CODES_HELP} {default}",
    )


class Command(click.Command):
    """A command whose --columns and --drop take every name up to the next option or file."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spelled: list[str] = []
        for word in args:
            follows_name = len(spelled) > 1 and spelled[-2] in _SELECTION
            if follows_name and not word.startswith("-") and not os.path.isfile(word):
                spelled.append(spelled[-2])
            spelled.append(word)
        rest = super().parse_args(ctx, list(spelled))
        if not ctx.resilient_parsing:
            self._check_repeats(ctx, spelled)
        return rest

    def _check_repeats(self, ctx: click.Context, args: list[str]) -> None:
        """Refuse two values for one option, of which click would keep the last."""
        options = [param for param in self.params if isinstance(param, click.Option)]
        # A twin command parses the words again, and keeps every value of every spelling.
        twins = {
            flag: click.Option([flag], count=option.is_flag, multiple=not option.is_flag)
            for option in options
            for flag in (*option.opts, *option.secondary_opts)
        }
        twin = click.Command(None, params=[*twins.values()])
        found = twin.make_context(None, list(args), allow_extra_args=True).params
        given = {flag: found[str(option.name)] for flag, option in twins.items()}
        for option in options:
            if option.is_flag:
                on, off = (
                    [f for f in side if given[f]] for side in (option.opts, option.secondary_opts)
                )
                if on and off:
                    raise click.UsageError(f"{on[0]} contradicts {off[0]}. Keep one.", ctx)
            elif not option.multiple and (texts := [t for f in option.opts for t in given[f]]):
                only_value(option.opts[0], [option.type(text, option, ctx) for text in texts])
