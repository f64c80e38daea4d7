"""Today's code against what the last release wrote and computed; see record.py."""

import json
import pickle
import subprocess
import sys
import tarfile
from functools import cache

import pytest
from numpy.testing import assert_allclose

from sparsedfm import SparseDFMResults, load_model
from tests.compatibility import cases, interface

each_case = pytest.mark.parametrize("case", cases.SETTINGS)


@cache
def stored():
    with tarfile.open(cases.FOLDER / "record.tar.xz") as archive:
        return {member.name: archive.extractfile(member).read() for member in archive}


@cache
def recorded(name):
    return json.loads(stored()[f"{name}.json"])


def unpickled(name):
    return pickle.loads(stored()[f"{name}.pickle"])


def check(readings, name):
    found, wanted = cases.plain(readings), recorded("numbers")[name]
    assert found.keys() == wanted.keys()
    for key, old in wanted.items():
        assert found[key]["labels"] == old["labels"], key
        assert_allclose(found[key]["values"], old["values"], rtol=1e-8, atol=1e-8, err_msg=key)


@each_case
def test_a_model_file_gives_the_same_results(case):
    path = cases.FOLDER / f"{case}.json"
    results = load_model(path, **cases.data(case, cases.FITTED))
    check(cases.read_results(case, results), f"{case}.results")
    check(cases.read_news(cases.news_of(case, results)), f"{case}.news")
    later = load_model(path, **cases.data(case, cases.EVERY))
    check(cases.read_results(case, later, cases.EVERY.stop), f"{case}.applied")


@each_case
def test_pickled_results_are_the_same_and_can_be_extended(case, tmp_path):
    (path := tmp_path / "results.pickle").write_bytes(stored()[f"{case}.results.pickle"])
    results = SparseDFMResults.load(path)
    check(cases.read_results(case, results), f"{case}.results")
    extended = results.extend(**cases.data(case, cases.LATER))
    check(cases.read_results(case, extended, cases.EVERY.stop), f"{case}.extended")


@each_case
@pytest.mark.parametrize("step", ["extended", "applied"])
def test_pickled_results_on_new_data_are_the_same(case, step):
    name = f"{case}.{step}"
    check(cases.read_results(case, unpickled(name), cases.EVERY.stop), name)


@each_case
def test_results_without_data_keep_their_estimates_and_can_be_applied(case):
    results = unpickled(f"{case}.removed")
    check(cases.read_estimates(results), f"{case}.removed")
    assert f"{results.llf:,.2f}" in results.summary().as_text()
    later = results.apply(**cases.data(case, cases.EVERY))
    check(cases.read_results(case, later, cases.EVERY.stop), f"{case}.applied")


@each_case
def test_a_pickled_model_and_a_new_one_give_the_same_dense_fit(case):
    for model in (unpickled(f"{case}.model"), cases.model_of(case)):
        check(cases.read_model(model), f"{case}.model")
        check(cases.read_results(case, model.fit(alpha=0)), f"{case}.dense")


@each_case
@pytest.mark.parametrize("state", ["", "_read"])
@pytest.mark.parametrize("kind", ["prediction", "news", "smoother"])
def test_pickled_output_is_the_same_whether_or_not_it_had_been_read(case, kind, state):
    check(getattr(cases, f"read_{kind}")(unpickled(f"{case}.{kind}{state}")), f"{case}.{kind}")


@pytest.mark.parametrize("state", ["", "_read"])
def test_pickled_news_can_be_narrowed_and_summarised(state):
    news = unpickled(f"quarterly_ar1.news{state}")
    wanted = news.weights.xs("gdp", axis=1, level=1)
    news.impacted_variable = "gdp"
    assert_allclose(news.weights, wanted, atol=1e-12)
    assert "gdp" in news.summary().as_text()


@each_case
@pytest.mark.parametrize("kind", ["summary", "news_summary"])
def test_a_pickled_summary_prints_the_same(case, kind):
    summary = unpickled(f"{case}.{kind}")
    assert summary.as_text().split() == recorded("summaries")[f"{case}.{kind}"].split()
    assert all("y6" in text for text in (summary.as_html(), summary.as_latex(), summary.as_csv()))


@pytest.mark.parametrize("name", cases.OTHERS)
def test_other_objects_are_the_same_from_a_pickle_and_afresh(name):
    make, read = cases.OTHERS[name]
    check(read(unpickled(name)), name)
    check(read(make()), name)


def test_a_pickled_backtest_summary_is_the_same():
    check(cases.read_scores(unpickled("backtest_summary")), "backtest_summary")


@pytest.fixture(scope="module")
def today():
    return interface.describe()


def test_no_public_name_is_gone(today):
    old = recorded("interface")["names"]
    assert not [(k, name) for k in old for name in old[k] if name not in today["names"][k]]


def test_every_parameter_keeps_its_position_and_default(today):
    for name, old in recorded("interface")["signatures"].items():
        new = today["signatures"][name]
        positional = [parameter for parameter in old if "POSITIONAL" in parameter[1]]
        assert new[: len(positional)] == positional, name
        defaults = {key: default for key, _, default in new}
        assert {key: default for key, _, default in old}.items() <= defaults.items(), name
        required = {key for key, kind, default in new if default is None and "VAR" not in kind}
        assert required <= {key for key, _, _ in old}, name


def test_every_option_of_the_command_remains(today):
    assert {flag: today["options"].get(flag) for flag in recorded("interface")["options"]} == (
        recorded("interface")["options"]
    )


_LOAD_EACH_AFRESH = """
import pickle, sys
for content in pickle.load(sys.stdin.buffer):
    for name in [n for n in sys.modules if n.startswith("sparsedfm") and "_kernels" not in n]:
        del sys.modules[name]
    print(type(pickle.loads(content)).__name__)
"""


def test_pickles_load_before_any_public_name_is_used():
    pickles = {name: content for name, content in stored().items() if name.endswith(".pickle")}
    by_kind = {type(pickle.loads(content)).__name__: content for content in pickles.values()}
    run = subprocess.run(
        [sys.executable, "-c", _LOAD_EACH_AFRESH],
        input=pickle.dumps(list(by_kind.values())),
        capture_output=True,
        cwd=cases.FOLDER.parents[2],
    )
    assert run.stdout.decode().split() == list(by_kind), run.stderr.decode()
    assert len(by_kind) > 5
