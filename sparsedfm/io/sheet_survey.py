"""A look at a sheet's XML before calamine reads it.

calamine allocates the whole rectangle around the cells, and gives errors and formulas that were
never calculated as empty cells, which would pass for gaps.
"""

import posixpath
import re
from collections.abc import Iterator
from xml.etree import ElementTree
from zipfile import ZipFile

import numpy as np

from sparsedfm._support.memory import require_memory
from sparsedfm.io import limits

_BYTES_PER_CELL = 150
_PREFIX = re.compile(rb"(</?)\w+:")
_PLACE = rb"""r=["']([A-Za-z]+)(\d+)["']"""
_FILLED = re.compile(_PLACE + rb"[^>]*+(?<!/)>")
_ROW_NUMBER = re.compile(rb"""<row\s[^>]*?\br=["'](\d+)""")
_ERROR = re.compile(rb"""<c\s(?=[^>]*\bt=["']e["'])([^>]*)>(?:(?!</c>).)*?<v>([^<]*)""", re.DOTALL)
_NO_RESULT = re.compile(
    rb"""<c\s(?![^>]*\bt=["']str)([^>]*)(?<!/)>\s*<f\b(?:[^>]*/>|[^>]*>[^<]*</f>)\s*"""
    rb"(?:<v\s*/>|<v></v>)?\s*</c>()"
)


def sheet_members(archive: ZipFile) -> dict[str, str]:
    """Return the archive's member for each worksheet, by name."""
    if "xl/workbook.xml" not in archive.namelist():
        raise ValueError("it is OpenDocument, xlsb or another format; save it as xlsx")
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {
        relation.get("Id"): posixpath.normpath(posixpath.join("/xl", relation.get("Target", "")))
        for relation in relations
        if relation.get("Type", "").endswith("/worksheet")
    }
    return {
        sheet.get("name", ""): targets[value].lstrip("/")
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id") and value in targets
    }


def survey(archive: ZipFile, member: str) -> dict[tuple[int, int], str]:
    """Refuse a sheet that is too large, and return the text of its faulty cells by position."""
    cells = 0
    if archive.NameToInfo.get(member) and archive.getinfo(member).file_size > 2**26:
        for block in _blocks(archive, member):  # counting alone is quick, and so is its refusal
            cells += block.count(b"</c>")
            limits.check_cells(cells, in_sheet=True)
    height = width = rows = filled = 0
    faults: dict[tuple[int, int], str] = {}
    for block in _blocks(archive, member):
        places = _FILLED.findall(block)
        height = max([height, *map(int, {row for _, row in places})])
        width = max([width, *map(_column_number, {letters for letters, _ in places})])
        rows += block.count(b"<row")
        filled += (closed := block.count(b"</c>"))
        if len(places) < closed:  # such cells follow the one before
            rows = height = max([height, rows, *map(int, _ROW_NUMBER.findall(block))])
            width = max([width, *(len(re.findall(rb"<c[\s/>]", r)) for r in block.split(b"<row"))])
        limits.check_cells(height * width, in_sheet=True)
        faults.update(_faults(block))
    _check_rectangle(height, width, filled)
    return faults


def _check_rectangle(height: int, width: int, filled: int) -> None:
    if height * width > max(2**21, 50 * filled):
        raise ValueError(
            f"The sheet reaches to row {height:,} and column {width:,}, but has only {filled:,} "
            "cells. Delete the stray cells outside the table, or save the table as CSV."
        )
    needed = height * width * _BYTES_PER_CELL
    require_memory(needed, "the sheet", "Save it as CSV.")
    np.empty(needed, np.uint8)  # where this raises a MemoryError, calamine would end the process


def _faults(block: bytes) -> Iterator[tuple[tuple[int, int], str]]:
    for pattern, signs in ((_ERROR, (b'"e"', b"'e'")), (_NO_RESULT, (b"<f",))):
        for attributes, error in pattern.findall(block) if any(s in block for s in signs) else ():
            text = error.decode() or "=formula without a saved result"
            if place := re.search(_PLACE, attributes):
                yield (int(place[2]) - 1, _column_number(place[1]) - 1), text
            elif text != "#N/A":
                raise ValueError(f"A cell of the sheet holds '{text}'. Correct or empty it.")


def _blocks(archive: ZipFile, member: str) -> Iterator[bytes]:
    """Yield a sheet's XML in blocks of whole rows, without prefixes on its tags."""
    with limits.explaining_damage("an xlsx workbook"):
        stream = archive.open(member)
    rest = b""
    with stream:
        while True:
            with limits.explaining_damage("an xlsx workbook"):
                more = stream.read(max(2**22, len(rest)))
            block = rest + more
            end = block.rfind(b"row>") + 4 if more else len(block)
            block, rest = block[:end], block[end:]
            yield _PREFIX.sub(rb"\1", block) if b":row>" in block else block
            if not more:
                return


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number
