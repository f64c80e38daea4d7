"""Print the tables of docs/evidence/performance.md."""

import importlib
import warnings

import click
from threadpoolctl import threadpool_limits

# A section is a module of this package with a function `main` that prints its tables.
SECTIONS = (
    "peers",
    "scaling",
    "memory",
    "threads",
    "nowcasting",
    "frequencies",
    "forecasting",
    "levels",
    "backtest",
    "reading",
)


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(SECTIONS))
def main(sections):
    """Run the named sections of the benchmark, or all of them."""
    for name in sections or SECTIONS:
        # The import comes first because a limit reaches only the libraries already loaded.
        section = importlib.import_module(f"tests.benchmarks.{name}")
        print(f"## {name}\n", flush=True)
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            section.main()


if __name__ == "__main__":
    main()
