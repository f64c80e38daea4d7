"""Print the manual's tables on accuracy, nowcasting, mixed frequencies, outliers and forecasts."""

import os
from functools import partial
from pathlib import Path

import click

from tests.panels import NYFED_VINTAGES, standard_panels
from tests.studies import (
    hard_designs,
    mixed_frequencies,
    nowcasting,
    readable,
    real_data,
    robust,
    seasonal_test_size,
    simulated,
)
from tests.studies.evidence.tables import print_contests
from tests.tables import print_table

PANELS = 100  # in each cell, as in the paper
MIXED_PANELS = 40
QUANTILES = ["Median F1", "Tenth percentile", "Worst"]


def spread(design, **settings):
    scores = hard_designs.f1_scores(design, range(1000, 1000 + PANELS), **settings)
    return [f"{score:.2f}" for score in scores.quantile([0.5, 0.1, 0])]


def print_simulations():
    def cell(panels):
        return "{f1:.2f} / {mae:.3f}".format(**simulated.recovery(panels))

    for k_series, rho in simulated.PAPER_CELLS:
        panels = simulated.paper_panels(k_series, rho, PANELS)
        print(f"The paper's design, p = {k_series}, ρ = {rho}: {cell(panels)}")
    print(f"Overlapping design: {cell(simulated.overlapping_panels(PANELS))}\n")
    rows = [[name, *spread(design)] for name, design in hard_designs.DESIGNS.items()]
    print_table(["Design", *QUANTILES], rows)
    rows = [
        [
            count,
            floor,
            *spread(partial(hard_designs.with_copies, count=count), variance_floor=floor),
        ]
        for count in (0, 2, 4, 8)
        for floor in (0.005, "auto")
    ]
    print_table(["Copies", "`variance_floor`", *QUANTILES], rows)
    print_table(
        ["Interval for", "Intervals", "Covered"],
        [[kind, f"{n:,}", f"{share:.1%}"] for kind, n, share in simulated.coverage().itertuples()],
    )


def print_global_factors():
    rows = [
        [name, k_global, *spread(design, k_global=k_global)]
        for name, design in hard_designs.DESIGNS.items()
        if "global" in name or "fifth" in name
        for k_global in (0, "auto", 1)
    ]
    print_table(["Design", "`k_global`", *QUANTILES], rows)


def print_real_data(data_dir):
    fits, rows = {}, []
    for name, (data, k_factors) in standard_panels(data_dir).items():
        fits[name] = real_data.fit_panel(data, k_factors)
        dense = real_data.fit_panel(data, k_factors, alpha=0)
        by_bic = real_data.fit_panel(data, k_factors, criterion="panel_bic")
        _, bic, nonzero = real_data.fit_figures(data, dense, by_bic).values()
        share = f"{nonzero} of {dense.loadings.size:,}"
        rows.append([name, f"{bic:,.0f}", share])
    print_table(["Panel", "`panel_bic`", "Non-zero loadings"], rows)

    rows = []
    for horizon in (6, 36):
        errors = real_data.forecast_errors(fits["meters"], data_dir, horizon)
        wins = f"{(errors.model < errors.ar1).sum()} of {len(errors)}"
        rows.append([horizon, f"{errors.model.mean():.3f}", f"{errors.ar1.mean():.3f}", wins])
    print_table(["Steps ahead", "SparseDFM", "AR(1)", "Buildings won"], rows)


def print_mixed_simulations():
    scores, coefficients = nowcasting.recovery(MIXED_PANELS)
    print(f"F1 of the support: median {scores.median():.3f}, least {scores.min():.3f}\n")
    rows = [
        [kind, f"{len(e):,}", f"{e.mean():+.3f} ({e.sem():.3f})", f"{(e**2).mean() ** 0.5:.3f}"]
        for kind, e in coefficients.groupby("kind").error
    ]
    print_table(["AR(1) coefficients", "Count", "Bias (standard error)", "RMSE"], rows)


def print_nyfed(data_dir):
    fits, moves = [], []
    for name, blocks, alpha in [
        ("Three factors, dense", False, 0),
        ("Three factors, sparse", False, "auto"),
        ("Four blocks, dense", True, 0),
        ("Four blocks, sparse", True, "auto"),
    ]:
        fit, first = (
            nowcasting.fit_nyfed(data_dir, vintage, blocks=blocks, alpha=alpha)
            for vintage in (nowcasting.REFERENCE_VINTAGE, NYFED_VINTAGES[0])
        )
        llf, nowcast = nowcasting.standardized_llf(fit), nowcasting.gdp_nowcast(fit)
        fits.append([name, (fit.loadings != 0).sum().sum(), f"{llf:,.1f}", f"{nowcast:.2f}"])
        table = nowcasting.follow_vintages(first, data_dir)
        later = [
            f"{r.nowcast:.2f} ({r.news:+.2f}, {r.revisions:+.2f})" for r in table[1:].itertuples()
        ]
        moves.append([name, f"{table.nowcast.iloc[0]:.2f}", *later])
    print_table(["Model", "Non-zero loadings", "Log-likelihood", "Nowcast"], fits)
    print_table(["Nowcast (news, revisions)", *NYFED_VINTAGES], moves)


PAGES = {
    "accuracy": (print_simulations, print_real_data),
    "readable": (print_global_factors, readable.print_scores),
    "nowcasting": (print_mixed_simulations, print_nyfed),
    "mixed-frequencies": (mixed_frequencies.print_recovery, mixed_frequencies.print_disaggregation),
    "robust": (robust.print_simulations, None),
    "seasonal-test": (seasonal_test_size.print_sizes, None),
    "evidence": (None, print_contests),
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
