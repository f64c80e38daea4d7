"""Errors and warnings are records, and no code reads their sentences."""

import ast
import copy
import io
import json
import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from statsmodels.tools.sm_exceptions import ValueWarning

import sparsedfm
from sparsedfm._support.notices import Argument, InPython, Names, Notice, notice_of, value_error
from sparsedfm.cli.wording import in_flags
from sparsedfm.evaluation.parallel import run_tasks

PACKAGE = Path(sparsedfm.__file__).parent
NOTICE = Notice(
    Names(("a", "b")),
    " need ",
    Notice(Argument("last_row", np.int64(3)), InPython("; see results.path")),
    code="settings",
)
# What holds a message, by the names that the source gives it.
SAID = re.compile(
    r"(str\()?(\w+\.)*(error|failure|warning|message|notice|note|said)(s\[-?\d\])?\)?"
)
TEXT_METHODS = {"startswith", "endswith", "split", "partition", "replace", "find", "index"}
PATTERN_METHODS = {"search", "match", "fullmatch", "sub", "split", "findall", "finditer"}
# Other libraries offer nothing but their text.
OF_OTHER_LIBRARIES = {"'C error: out of memory' not in str(error)", "re.match(pattern, notice)"}
PYTHON = re.compile(r"(?<![-\w])[a-z_]+=|\b(df|results|pandas|np)\.\w|\b[a-z]+_[a-z]+\b")


def readings(source):
    """Yield each expression that searches, splits or rewrites a message."""
    for node in ast.walk(ast.parse(source)):
        read = []
        if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.In | ast.NotIn):
            read = node.comparators
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            read += [node.func.value] * (node.func.attr in TEXT_METHODS)
            read += node.args * (node.func.attr in PATTERN_METHODS)
        if any(SAID.fullmatch(ast.unparse(one)) for one in read):
            yield ast.unparse(node)


@pytest.mark.parametrize(
    "code",
    [
        "'a' in str(error)",
        "message.endswith(A)",
        "re.sub(A, B, error.message)",
        "A.search(notes[-1])",
    ],
)
def test_the_guard_sees_a_message_being_read(code):
    assert list(readings(code)) == [code]


def test_no_code_reads_the_package_s_own_sentences():
    files = [
        path for path in PACKAGE.rglob("*.py") if "report" not in path.relative_to(PACKAGE).parts
    ]
    found = {one for path in files for one in readings(path.read_text(encoding="utf-8"))}
    assert found == OF_OTHER_LIBRARIES


def plain_parts(path):
    """Yield the text of the source's messages, except what is marked as Python's own."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        called = getattr(getattr(node, "func", None), "id", None)
        if called in ("ValueError", "value_error", "Notice", "note", "warn_caller"):
            for part in node.args:
                pieces = part.values if isinstance(part, ast.JoinedStr) else [part]
                yield "".join(p.value if isinstance(p, ast.Constant) else "7" for p in pieces)


def test_the_messages_that_a_command_shows_name_arguments_only_as_parts():
    files = [p for p in PACKAGE.glob("io/*.py") if not re.search("vintage|release", p.name)]
    files += [PACKAGE / "fit" / f"{name}.py" for name in ("notes", "copies", "trends")]
    files += [PACKAGE / "statespace/auto/ensemble.py"]
    texts = [text for path in files for text in plain_parts(path)]
    assert len(texts) > 100
    assert [text for text in texts if PYTHON.search(text) and "tolerance=0" not in text] == []


def test_python_and_the_command_line_each_render_a_notice():
    assert NOTICE == "'a', 'b' need last_row=3; see results.path"
    assert in_flags(NOTICE) == "'a', 'b' need --last-row 3"
    assert json.loads(json.dumps(NOTICE)) == NOTICE


@pytest.mark.parametrize("kind", [ValueError, ValueWarning])
def test_a_notice_survives_pickling_and_copying(kind):
    for again in (pickle.loads(pickle.dumps(kind(NOTICE))), copy.deepcopy(kind(NOTICE))):
        notice = notice_of(again)
        assert (notice, notice.parts, notice.code) == (NOTICE, NOTICE.parts, "settings")


def warn_and_fail(notice):
    warnings.warn(notice, ValueWarning, stacklevel=1)
    raise value_error(notice)


def test_a_worker_s_notices_come_back_whole():
    (outcome,) = run_tasks(warn_and_fail, [NOTICE], n_jobs=2, disp=False, description="")
    assert outcome.warnings[0].code == "settings"
    assert in_flags(outcome.error).endswith("--last-row 3")


def test_a_cell_that_looks_like_a_hint_is_not_taken_for_one():
    content = "date,a\n2020-01,1\n2020-02,2\n2020-03,3\nsheet=7,4\n"
    with pytest.raises(ValueError, match="'sheet=7'") as caught:
        sparsedfm.read_panel({"one": io.StringIO(content), "two": io.StringIO(content)})
    assert notice_of(caught.value).all_of(Argument) == [Argument("last_row", {"one": 4})]
