"""Today's code against what each release wrote and computed; see record.py and releases.py."""

import json
import pickle
import subprocess
import sys
import tarfile
from functools import cache

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sparsedfm import SparseDFMResults, load_model
from tests.compatibility import averages, cases, interface
from tests.compatibility.releases import (
    CASES_THAT_COUNT_FACTORS,
    NEW_DEFAULTS,
    RELEASES,
    promised_afresh,
)

ALL = list(RELEASES.values())
CASES = [(release, case) for release in ALL for case in release.cases]
each_release = pytest.mark.parametrize("release", ALL, ids=str)
each_case = pytest.mark.parametrize(("release", "case"), CASES, ids=str)
each_average = pytest.mark.parametrize("release", [r for r in ALL if r.has_averages], ids=str)


@cache
def stored(release):
    with tarfile.open(release.folder / "record.tar.xz") as archive:
        return {member.name: archive.extractfile(member).read() for member in archive}


@cache
def recorded(release, name):
    return json.loads(stored(release)[f"{name}.json"])


def unpickled(release, name):
    return pickle.loads(stored(release)[f"{name}.pickle"])


def check(release, readings, name, afresh=False):
    found, wanted = cases.plain(readings), recorded(release, "numbers")[name]
    if afresh:
        found, wanted = promised_afresh(found), promised_afresh(wanted)
    assert found.keys() == wanted.keys()
    for key, old in wanted.items():
        assert found[key]["labels"] == old["labels"], key
        assert_allclose(found[key]["values"], old["values"], rtol=1e-8, atol=1e-8, err_msg=key)


@each_case
def test_a_model_file_gives_the_same_results(release, case):
    path = release.folder / f"{case}.json"
    results = load_model(path, **cases.data(case, cases.FITTED))
    check(release, cases.read_results(case, results), f"{case}.results")
    check(release, cases.read_news(cases.news_of(case, results)), f"{case}.news")
    later = load_model(path, **cases.data(case, cases.EVERY))
    check(release, cases.read_results(case, later, cases.EVERY.stop), f"{case}.applied")


@each_case
def test_pickled_results_are_the_same_and_can_be_extended(release, case, tmp_path):
    (path := tmp_path / "results.pickle").write_bytes(stored(release)[f"{case}.results.pickle"])
    results = SparseDFMResults.load(path)
    check(release, cases.read_results(case, results), f"{case}.results")
    extended = results.extend(**cases.data(case, cases.LATER))
    check(release, cases.read_results(case, extended, cases.EVERY.stop), f"{case}.extended")


@each_case
@pytest.mark.parametrize("step", ["extended", "applied"])
def test_pickled_results_on_new_data_are_the_same(release, case, step):
    name = f"{case}.{step}"
    check(release, cases.read_results(case, unpickled(release, name), cases.EVERY.stop), name)


@each_case
def test_results_without_data_keep_their_estimates_and_can_be_applied(release, case):
    results = unpickled(release, f"{case}.removed")
    check(release, cases.read_estimates(results), f"{case}.removed")
    assert f"{results.llf:,.2f}" in results.summary().as_text()
    later = results.apply(**cases.data(case, cases.EVERY))
    check(release, cases.read_results(case, later, cases.EVERY.stop), f"{case}.applied")


@each_case
def test_a_pickled_model_and_a_new_one_give_the_same_dense_fit(release, case):
    new = [] if case in CASES_THAT_COUNT_FACTORS else [cases.model_of(case)]
    for model in (unpickled(release, f"{case}.model"), *new):
        check(release, cases.read_model(model), f"{case}.model")
        results = cases.fit(case, model, alpha=0)
        check(release, cases.read_results(case, results), f"{case}.dense", afresh=True)


@pytest.mark.parametrize(
    ("release", "case", "criterion"),
    [(release, case, criterion) for release, case in CASES for criterion in release.criteria],
    ids=str,
)
def test_a_stated_criterion_gives_the_same_sparse_fit(release, case, criterion):
    model = unpickled(release, f"{case}.model") if case in CASES_THAT_COUNT_FACTORS else None
    results = cases.fit(case, model, criterion=criterion)
    check(release, cases.read_results(case, results), f"{case}.{criterion}", afresh=True)


@each_case
@pytest.mark.parametrize("state", ["", "_read"])
@pytest.mark.parametrize("kind", ["prediction", "news", "smoother"])
def test_pickled_output_is_the_same_whether_or_not_it_had_been_read(release, case, kind, state):
    check(
        release,
        getattr(cases, f"read_{kind}")(unpickled(release, f"{case}.{kind}{state}")),
        f"{case}.{kind}",
    )


@each_release
@pytest.mark.parametrize("state", ["", "_read"])
def test_pickled_news_can_be_narrowed_and_summarised(release, state):
    news = unpickled(release, f"quarterly_ar1.news{state}")
    wanted = news.weights.xs("gdp", axis=1, level=1)
    news.impacted_variable = "gdp"
    assert_allclose(news.weights, wanted, atol=1e-12)
    assert "gdp" in news.summary().as_text()


@each_case
@pytest.mark.parametrize("kind", ["summary", "news_summary"])
def test_a_pickled_summary_prints_the_same(release, case, kind):
    summary = unpickled(release, f"{case}.{kind}")
    assert summary.as_text().split() == recorded(release, "summaries")[f"{case}.{kind}"].split()
    assert all("y6" in text for text in (summary.as_html(), summary.as_latex(), summary.as_csv()))


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in ALL for name in release.others], ids=str
)
def test_other_objects_are_the_same_from_a_pickle_and_afresh(release, name):
    make, read = cases.OTHERS[name]
    check(release, read(unpickled(release, name)), name)
    check(release, read(make()), name, afresh=True)


@each_release
def test_a_pickled_backtest_summary_is_the_same(release):
    check(release, cases.read_scores(unpickled(release, "backtest_summary")), "backtest_summary")


@each_average
@pytest.mark.parametrize("kind", ["json", "pickle"])
def test_a_stored_average_gives_the_same_results(release, kind, tmp_path):
    if kind == "json":
        (path := tmp_path / "model.json").write_bytes(stored(release)["average.json"])
        results = load_model(path, **averages.data(cases.FITTED))
    else:
        results = unpickled(release, "average.results")
    check(release, averages.read_results(results), "average.results")
    check(release, cases.read_news(cases.news_of("mixed", results)), "average.news")
    for later in (
        results.apply(**averages.data(cases.EVERY)),
        results.append(**averages.data(cases.LATER)),
        unpickled(release, "average.applied"),
    ):
        check(release, averages.read_results(later), "average.applied")
    assert "gdp" in results.summary().as_text()


@each_average
@pytest.mark.parametrize("state", ["", "_read"])
@pytest.mark.parametrize("kind", ["prediction", "news"])
def test_pickled_output_of_an_average_is_the_same(release, kind, state):
    output = unpickled(release, f"average.{kind}{state}")
    check(release, getattr(cases, f"read_{kind}")(output), f"average.{kind}")


@each_average
def test_a_pickled_average_model_fits_as_a_new_one_does(release):
    forecasts = unpickled(release, "average.model").fit().forecast(3)
    pd.testing.assert_frame_equal(
        forecasts, averages.model().fit().forecast(3), check_column_type=False
    )


@each_average
def test_a_stored_nowcast_run_is_followed_by_the_same_tables(release, tmp_path):
    (tmp_path / "run").mkdir()
    for name, content in stored(release).items():
        if name.startswith("run/"):
            (tmp_path / name).write_bytes(content)
    tables = averages.run_nowcast(cases.EVERY, tmp_path / "next", "--previous", tmp_path / "run")
    for name, old in recorded(release, "numbers")["run"].items():
        rows, columns = map(len, old["labels"])
        tables[name] = tables[name].iloc[:rows, :columns]  # more may follow the released ones
    check(release, tables, "run")


@each_release
def test_every_pickle_can_be_pickled_again(release):
    for name, content in stored(release).items():
        if name.endswith(".pickle"):
            thing = pickle.loads(content)
            assert type(pickle.loads(pickle.dumps(thing))) is type(thing), name


@pytest.fixture(scope="module")
def today():
    return interface.describe(ALL[-1])


@each_release
def test_no_public_name_is_gone(release, today):
    old = recorded(release, "interface")["names"]
    assert not [(k, name) for k in old for name in old[k] if name not in today["names"][k]]


@each_release
def test_every_parameter_keeps_its_position_and_default(release, today):
    for name, old in recorded(release, "interface")["signatures"].items():
        new = today["signatures"][name]
        positional = [parameter for parameter in old if "POSITIONAL" in parameter[1]]
        assert new[: len(positional)] == positional, name
        defaults = {key: default for key, _, default in new}
        for key, _, default in old:
            assert defaults[key] in (default, NEW_DEFAULTS.get((name, key), default)), (name, key)
        required = {key for key, kind, default in new if default is None and "VAR" not in kind}
        assert required <= {key for key, _, _ in old}, name


@each_release
def test_every_option_of_the_command_remains(release, today):
    for flag, (takes_value, repeats, default) in recorded(release, "interface")["options"].items():
        # An option may become one that can be repeated, since a single value still works.
        allowed = [[takes_value, repeats, default], [takes_value, True, default]]
        assert today["options"].get(flag) in allowed, flag


_LOAD_EACH_AFRESH = """
import pickle, sys
for content in pickle.load(sys.stdin.buffer):
    for name in [n for n in sys.modules if n.startswith("sparsedfm") and "_kernels" not in n]:
        del sys.modules[name]
    print(type(pickle.loads(content)).__name__)
"""


@each_release
def test_pickles_load_before_any_public_name_is_used(release):
    pickles = {
        name: content for name, content in stored(release).items() if name.endswith(".pickle")
    }
    by_kind = {type(pickle.loads(content)).__name__: content for content in pickles.values()}
    run = subprocess.run(
        [sys.executable, "-c", _LOAD_EACH_AFRESH],
        input=pickle.dumps(list(by_kind.values())),
        capture_output=True,
        cwd=cases.FOLDER.parents[2],
    )
    assert run.stdout.decode().split() == list(by_kind), run.stderr.decode()
    assert len(by_kind) > 5
