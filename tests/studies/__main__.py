"""Print the manual's tables on accuracy, nowcasting, mixed frequencies, outliers and forecasts."""

import os
from functools import partial
from pathlib import Path

import click

from tests.studies import (
    hard_designs,
    levels,
    mixed_frequencies,
    nowcasting,
    readable,
    robust,
    seasonal_test_size,
    simulated,
)
from tests.studies.evidence.tables import print_contests, print_economies
from tests.tables import print_table

PANELS = 100  # in each cell, as in the paper
MIXED_PANELS = 40
QUANTILES = ["Median F1", "Tenth percentile", "Worst"]


def spread(design, **settings):
    scores = hard_designs.f1_scores(design, range(1000, 1000 + PANELS), **settings)
    return [f"{score:.2f}" for score in scores.quantile([0.5, 0.1, 0])]


def copies_cell(count, floor):
    median, _, worst = spread(partial(hard_designs.with_copies, count=count), variance_floor=floor)
    return f"{median} / {worst}"


def print_simulations():
    for k_series, rho in simulated.PAPER_CELLS:
        f1 = simulated.recovery(simulated.paper_panels(k_series, rho, PANELS)).f1
        print(f"The paper's design, p = {k_series}, ρ = {rho}: median F1 {f1:.2f}")
    print()
    rows = [[name, *spread(design)] for name, design in hard_designs.DESIGNS.items()]
    print_table(["Design", *QUANTILES], rows)
    rows = [[count, copies_cell(count, 0.005), copies_cell(count, "auto")] for count in (0, 2, 8)]
    print_table(["Copies", "Default floor", '`variance_floor="auto"`'], rows)
    print_table(
        ["Interval for", "Intervals", "Covered"],
        [[kind, f"{n:,}", f"{share:.1%}"] for kind, n, share in simulated.coverage().itertuples()],
    )


def print_global_factors():
    name = "A global factor over four blocks"
    row = [name, *spread(hard_designs.DESIGNS[name], k_global=1)]
    print_table(["With `k_global=1`", *QUANTILES], [row])


def print_mixed_simulations():
    scores, coefficients = nowcasting.recovery(MIXED_PANELS)
    print(f"F1 of the support: median {scores.median():.3f}, least {scores.min():.3f}\n")
    rows = [[kind, f"{(e**2).mean() ** 0.5:.3f}"] for kind, e in coefficients.groupby("kind").error]
    print_table(["AR(1) coefficients", "RMSE"], rows)


def print_nyfed(data_dir):
    fits = []
    for name, blocks, alpha in [
        ("Three factors, dense", False, 0),
        ("Three factors, sparse", False, "auto"),
        ("Four blocks, dense", True, 0),
        ("Four blocks, sparse", True, "auto"),
    ]:
        fit = nowcasting.fit_nyfed(
            data_dir, nowcasting.REFERENCE_VINTAGE, blocks=blocks, alpha=alpha
        )
        llf, nowcast = nowcasting.standardized_llf(fit), nowcasting.gdp_nowcast(fit)
        fits.append([name, (fit.loadings != 0).sum().sum(), f"{llf:,.1f}", f"{nowcast:.2f}"])
    print_table(["Model", "Non-zero loadings", "Log-likelihood", "Nowcast"], fits)


PAGES = {
    "accuracy": (print_simulations, None),
    "readable": (print_global_factors, readable.print_scores),
    "nowcasting": (print_mixed_simulations, print_nyfed),
    "mixed-frequencies": (mixed_frequencies.print_recovery, mixed_frequencies.print_disaggregation),
    "robust": (robust.print_simulations, None),
    "seasonal-test": (seasonal_test_size.print_sizes, None),
    "evidence": (None, print_contests),
    "economies": (None, print_economies),
    "levels": (None, levels.print_forecasts),
    "filling": (None, levels.print_filling),
}


@click.command()
@click.argument("pages", nargs=-1, type=click.Choice(list(PAGES)))
def main(pages):
    """Print the tables of the named pages, or of all."""
    for page in pages or PAGES:
        print_simulated, print_real = PAGES[page]
        if print_simulated is not None:
            print_simulated()
        if print_real is None:
            continue
        if folder := os.environ.get("SPARSEDFM_DATA"):
            print_real(Path(folder))
        else:
            print("Set SPARSEDFM_DATA for the tables of real data.")


if __name__ == "__main__":
    main()
