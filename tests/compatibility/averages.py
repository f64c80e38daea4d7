"""The calls of AutoDFM and of the nowcast command, and what is read from them."""

from importlib.metadata import entry_points

import pandas as pd
from click.testing import CliRunner

import sparsedfm
from tests.compatibility import cases

# For each table of a run, the number of columns that label its rows.
RUN_TABLES = {"target": 3, "news": 1, "nowcast": 1, "forecast": 1, "loadings": 1, "factors": 1}


def data(rows):
    return cases.data("mixed", rows)


def model():
    return sparsedfm.AutoDFM(**data(cases.FITTED), target="gdp")


def read_results(results):
    return {
        "weights": results.weights,
        "llf": [member.llf for member in results.members],
        "loadings": results.best.loadings,
        "nowcast": results.nowcast().tail(6),
        "nowcast_interval": results.get_nowcast().conf_int().tail(6),
        "simulated": results.simulate(3, anchor="end", repetitions=2, rng=0),
        **cases.read_prediction(results.get_forecast(3)),
    }


def command():
    (script,) = entry_points(group="console_scripts", name="sparsedfm")
    return script.load()


def run_nowcast(rows, out, *options):
    """Run the command on these rows of the data, and return the tables that it writes to `out`."""
    path = out.with_suffix(".csv")
    cases.table()[rows].drop(columns="price").to_csv(path)
    run = CliRunner().invoke(command(), ["nowcast", *map(str, [path, "--out", out, *options])])
    assert run.exit_code == 0, run.output
    return {
        name: pd.read_csv(out / f"{name}.csv", index_col=list(range(k_labels)))
        for name, k_labels in RUN_TABLES.items()
    }
