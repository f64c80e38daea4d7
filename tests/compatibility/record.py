"""Write tests/fixtures/release with the code of release 0.1.0, commit 5ad2941.

Build a separate checkout of that commit, with the oldest pandas and statsmodels that are
supported, so that every newer pandas can read the pickles. Then run, in its top folder:

    PYTHONPATH=<this checkout> python -m tests.compatibility.record

Never record with later code to make a test pass.
"""

import io
import json
import pickle
import tarfile
from pathlib import Path

import numpy as np

import sparsedfm
from tests.compatibility import cases, interface
from tests.compatibility.cases import FOLDER


def write_data():
    panel = sparsedfm.simulate_panel(
        54, 7, 2, transition=0.6, variances=0.4, error_ar1=0.2, k_quarterly=1, missing=0.05, rng=0
    )
    frame = panel.data * np.arange(1, 7) + 10
    frame["gdp"] = panel.quarterly.iloc[:, 0].set_axis(panel.quarterly.index.asfreq("M", "end"))
    frame["price"] = np.random.default_rng(1).standard_normal(len(frame))
    frame.iloc[cases.FITTED.stop - 1, :2] = np.nan  # a ragged edge
    frame.round(3).to_csv(FOLDER / "data.csv")


def record_case(case, keep, numbers):
    numbers[f"{case}.dense"] = cases.read_results(case, cases.model_of(case).fit(alpha=0))
    keep(f"{case}.model", cases.model_of(case), cases.read_model)
    results = cases.model_of(case).fit()
    sparsedfm.save_model(results, FOLDER / f"{case}.json")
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


def main():
    if Path(sparsedfm.__file__).is_relative_to(FOLDER.parents[2]):
        raise SystemExit("This would record today's code. Run it in a checkout of the release.")
    write_data()
    numbers, texts = {}, {}
    with tarfile.open(FOLDER / "record.tar.xz", "w:xz") as archive:

        def write(name, content):
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))

        def keep(name, thing, read=None):
            write(f"{name}.pickle", pickle.dumps(thing))
            if read:
                numbers[name] = read(thing)

        for case in cases.SETTINGS:
            texts.update(record_case(case, keep, numbers))
        for name, (make, read) in cases.OTHERS.items():
            keep(name, make(), read)
        keep("backtest_summary", cases.OTHERS["backtest"][0]().summary(), cases.read_scores)
        numbers = {name: cases.plain(readings) for name, readings in numbers.items()}
        write("numbers.json", json.dumps(numbers).encode())
        write("summaries.json", json.dumps(texts).encode())
        write("interface.json", json.dumps(interface.describe()).encode())


if __name__ == "__main__":
    main()
