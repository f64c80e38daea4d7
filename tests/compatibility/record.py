"""Write a folder of tests/fixtures/release with the code of that release.

Add the release to releases.py. Build a separate checkout of it, with the oldest pandas and
statsmodels that are supported, so that every newer pandas can read the pickles. Then run, in a
folder that holds only a link to this checkout's tests:

    PYTHONPATH=<the release's checkout> python -m tests.compatibility.record <commit>

Never record with later code to make a test pass.
"""

import io
import json
import pickle
import sys
import tarfile
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import sparsedfm
from tests.compatibility import averages, cases, interface
from tests.compatibility.cases import FOLDER
from tests.compatibility.releases import RELEASES


def write_data():
    panel = sparsedfm.simulate_panel(
        54, 7, 2, transition=0.6, variances=0.4, error_ar1=0.2, k_quarterly=1, missing=0.05, rng=0
    )
    frame = panel.data * np.arange(1, 7) + 10
    frame["gdp"] = panel.quarterly.iloc[:, 0].set_axis(panel.quarterly.index.asfreq("M", "end"))
    frame["price"] = np.random.default_rng(1).standard_normal(len(frame))
    frame.iloc[cases.FITTED.stop - 1, :2] = np.nan  # a ragged edge
    frame.round(3).to_csv(FOLDER / "data.csv")


def record_case(release, case, keep, numbers):
    numbers[f"{case}.dense"] = cases.read_results(case, cases.fit(case, alpha=0))
    for criterion in release.criteria:
        results = cases.fit(case, criterion=criterion)
        numbers[f"{case}.{criterion}"] = cases.read_results(case, results)
    keep(f"{case}.model", cases.model_of(case), cases.read_model)
    results = cases.fit(case)
    sparsedfm.save_model(results, release.folder / f"{case}.json")
    keep(f"{case}.results", results, lambda one: cases.read_results(case, one))
    for step, later in (
        ("extended", results.extend(**cases.data(case, cases.LATER))),
        ("applied", results.apply(**cases.data(case, cases.EVERY))),
    ):
        keep(f"{case}.{step}", later, lambda one: cases.read_results(case, one, cases.EVERY.stop))

    # Each is pickled before and after it is read, because what it has cached is pickled too.
    future = cases.regressors(case, cases.FITTED.stop, cases.LATER.stop)
    for kind, thing, read in (
        ("prediction", results.get_forecast(3, **future), cases.read_prediction),
        ("news", cases.news_of(case, results), cases.read_news),
        (
            "smoother",
            cases.model_of(case).smooth(results.params).filter_results,
            cases.read_smoother,
        ),
    ):
        keep(f"{case}.{kind}", thing, read)
        keep(f"{case}.{kind}_read", thing)

    for kind, summary in (
        ("summary", results.summary()),
        ("news_summary", cases.news_of(case, results).summary()),
    ):
        keep(f"{case}.{kind}", summary)
        yield f"{case}.{kind}", summary.as_text()
    results.remove_data()
    keep(f"{case}.removed", results, cases.read_estimates)


def record_average(keep):
    keep("average.model", averages.model())
    results = averages.model().fit()
    keep("average.results", results, averages.read_results)
    keep("average.applied", results.apply(**averages.data(cases.EVERY)), averages.read_results)
    for kind, thing, read in (
        ("prediction", results.get_forecast(3), cases.read_prediction),
        ("news", cases.news_of("mixed", results), cases.read_news),
    ):
        keep(f"average.{kind}", thing, read)
        keep(f"average.{kind}_read", thing)
    return results


def record_averages(keep, write, numbers):
    with TemporaryDirectory() as name:
        folder = Path(name)
        sparsedfm.save_model(record_average(keep), folder / "average.json")
        averages.run_nowcast(cases.FITTED, folder / "run", "--target", "gdp")
        numbers["run"] = averages.run_nowcast(
            cases.EVERY, folder / "next", "--previous", folder / "run"
        )
        for path in [folder / "average.json", *sorted((folder / "run").iterdir())]:
            if path.name != "report.html":  # it is large, and no run reads it
                write(path.relative_to(folder).as_posix(), path.read_bytes())


def main(release):
    if Path(sparsedfm.__file__).is_relative_to(FOLDER.parents[2]):
        raise SystemExit("This would record today's code. Put the release on PYTHONPATH.")
    if not (FOLDER / "data.csv").exists():  # all releases share it
        write_data()
    release.folder.mkdir(exist_ok=True)
    numbers, texts = {}, {}
    with tarfile.open(release.folder / "record.tar.xz", "w:xz") as archive:

        def write(name, content):
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))

        def keep(name, thing, read=None):
            write(f"{name}.pickle", pickle.dumps(thing))
            if read:
                numbers[name] = read(thing)

        for case in release.cases:
            texts.update(record_case(release, case, keep, numbers))
        for name in release.others:
            make, read = cases.OTHERS[name]
            keep(name, make(), read)
        keep("backtest_summary", cases.OTHERS["backtest"][0]().summary(), cases.read_scores)
        if release.has_averages:
            record_averages(keep, write, numbers)
        numbers = {name: cases.plain(readings) for name, readings in numbers.items()}
        write("numbers.json", json.dumps(numbers).encode())
        write("summaries.json", json.dumps(texts).encode())
        write("interface.json", json.dumps(interface.describe(release)).encode())


if __name__ == "__main__":
    main(RELEASES[sys.argv[1]])
