"""Reading each of several files with its own options, so that none spoils another."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from sparsedfm._support.checks import list_names, recording_own_warnings
from sparsedfm._support.notices import Argument, Names, Notice, Part, joined, notice_of, value_error
from sparsedfm.io.formats import has_sheets
from sparsedfm.io.hints import asking_at_once
from sparsedfm.io.request import Request, listed, note
from sparsedfm.io.sources import Source, short_names

Reader = Callable[[Source, Request], pd.DataFrame]

_LAYOUT = ("sheet", "date_column", "header_row", "last_row", "frequency")
# These overrule what a file shows of itself, so a wrong one gives no error.
_OVERRULING = ("decimal", "dayfirst", "encoding")
_SPELLING = (*_OVERRULING, "min_year", "separator", "timezone", "na_values", "zero_values")


class Batch:
    """The files and sheets of one call, each with its request.

    Any option of a file may be a dict by file, in which the key None stands for the rest.
    `beside` are files that another call reads with the same options of spelling.
    """

    def __init__(
        self, sources: list[Source], options: dict[str, Any], beside: Sequence[Source] = ()
    ) -> None:
        self._given = {name: _by_file(name, options.get(name)) for name in (*_LAYOUT, *_SPELLING)}
        self.sources = [part for source in sources for part in self._sheets(source)]
        self._all = [*self.sources, *beside]
        self._check_keys()
        has_stems = len(self.sources) > 1 or sources[0].is_keyed
        self.requests = []
        for source, stem in zip(self.sources, short_names(self.sources), strict=True):
            own = options | self.options_of(source)
            own["sheet"] = (listed(own["sheet"]) or [None])[0]  # a list is left only if one will do
            self.requests.append(Request(**own, stem=stem if has_stems else None))

    def options_of(self, source: Source) -> dict[str, Any]:
        """Return the options of one file or sheet."""
        own = {name: given.get(self._key(name, source)) for name, given in self._given.items()}
        if source.sheet is not None:
            own["sheet"] = source.sheet
        if source.is_decoded:
            own["encoding"] = "utf-8"
        return own

    def read(self, read: Reader) -> Iterator[pd.DataFrame]:
        """Yield each table, and say which of several an error or a note is about."""
        for source, request in zip(self.sources, self.requests, strict=True):
            told = partial(self._about, source) if request.stem or len(self._all) > 1 else Notice
            try:
                with recording_own_warnings() as notes:
                    frame = asking_at_once(partial(read, source), request)
                    for name in self._shared(source, request):
                        self._check_shared(name, read, source, request, frame, notes)
            except ValueError as error:
                raise ValueError(told(notice_of(error))) from error.__cause__
            if notes:
                note(told(joined(" ", notes)))
            yield frame

    def _key(self, name: str, source: Source) -> str | None:
        keys = {key: key for key in self._given[name] if key is not None}
        keys = {_absolute(key): key for key in keys} | keys
        return next((keys[own] for own in source.spellings() if own in keys), None)

    def _sheets(self, source: Source) -> list[Source]:
        sheets = self._given["sheet"].get(self._key("sheet", source))
        if sheets == []:
            raise ValueError("sheet is empty. Name at least one sheet, or leave it out.")
        sheets = [*dict.fromkeys(Request(sheet=sheet).sheet for sheet in sheets or ())]
        if len(sheets) < 2 or not has_sheets(source):
            return [source]
        return [replace(source, sheet=sheet) for sheet in sheets]

    def _check_keys(self) -> None:
        known = {None, *(own for source in self._all for own in source.spellings())}
        for name, given in self._given.items():
            if unknown := [k for k in given if k not in known and _absolute(k) not in known]:
                raise value_error(
                    Argument(name),
                    f" must name its files as they were given, not {list_names(unknown)}. "
                    f"The files are {list_names([*map(str, self._all)])}.",
                )

    def _shared(self, source: Source, request: Request) -> list[str]:
        """Return the overruling options that a file has only because all files have them."""
        if len({other.name for other in self._all}) < 2:
            return []
        names = [n for n in _OVERRULING if not (n == "encoding" and source.is_decoded)]
        return [n for n in names if getattr(request, n) is not None and not self._key(n, source)]

    def _check_shared(
        self,
        name: str,
        read: Reader,
        source: Source,
        request: Request,
        frame: pd.DataFrame,
        notes: list[str],
    ) -> None:
        """Read a file again without an option that may have been meant for another."""
        value = getattr(request, name)
        without: dict[str, Any] = {name: None}
        try:
            with recording_own_warnings() as doubts:
                unaided = read(source, replace(request, **without))
        except ValueError:
            note(
                f"Nothing in the file confirms the {name} option that was given for all files. If "
                "it is right for this one, say so with ",
                Argument(name, value),
                ".",
            )
            return
        is_guess = name == "encoding" and not set(doubts) <= set(notes)
        if not is_guess and not unaided.equals(frame):
            others = {other.name: value for other in self._all if other.name != source.name}
            raise value_error(
                f"The {name} option was given for all files, but this one reads differently "
                "without it. Give it only for the files that need it, as in ",
                Argument(name, others),
                ".",
            )

    def _about(self, source: Source, notice: Notice) -> Notice:
        """Name the file in a message, and in its hints, which would otherwise spoil the others."""
        names = _SPELLING + _LAYOUT * (len(self.sources) > 1)

        def for_this_file(part: Part) -> Part:
            if not isinstance(part, Argument) or part.name not in names:
                return part
            if part.value in (None, ...) or isinstance(part.value, Mapping):
                return part
            given = self._given[part.name]
            keys = {str(other): self._key(part.name, other) for other in self._all}
            values = {file: given[key] for file, key in keys.items() if given.get(key) is not None}
            return Argument(part.name, values | {str(source): part.value})

        return Notice("In ", Names((str(source),)), ": ", *map(for_this_file, notice.parts))


def _absolute(path: str) -> str:
    return os.path.abspath(os.path.expanduser(path))


def _by_file(name: str, given: Any) -> dict[Any, Any]:
    values = given if isinstance(given, Mapping) else {None: given}
    is_list = name in ("sheet", "na_values", "zero_values")
    return {
        None if file is None else str(file): listed(value) if is_list else value
        for file, value in values.items()
    }
