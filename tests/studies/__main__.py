"""Print the tables of docs/accuracy.md."""

import os
from pathlib import Path

from tests.panels import standard_panels
from tests.studies import real_data, simulated

PANELS = 100  # in each cell, as in the paper


def print_table(header, rows):
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def print_simulations():
    def cell(panels):
        return "{f1:.2f} / {mae:.3f}".format(**simulated.recovery(panels))

    sizes, rhos = (sorted(set(values)) for values in zip(*simulated.PAPER_CELLS, strict=True))
    print_table(
        ["Series", *(f"ρ = {rho:g}" for rho in rhos)],
        [[p, *(cell(simulated.paper_panels(p, rho, PANELS)) for rho in rhos)] for p in sizes],
    )
    print(f"Overlapping design: {cell(simulated.overlapping_panels(PANELS))}\n")
    print_table(
        ["Interval for", "Intervals", "Covered"],
        [[kind, f"{n:,}", f"{share:.1%}"] for kind, n, share in simulated.coverage().itertuples()],
    )


def print_real_data(data_dir):
    fits, rows = {}, []
    for name, (data, k_factors) in standard_panels(data_dir).items():
        fits[name] = real_data.fit_panel(data, k_factors)
        dense = real_data.fit_panel(data, k_factors, alpha=0)
        llf, bic, nonzero = real_data.fit_figures(data, dense, fits[name]).values()
        share = f"{nonzero} of {dense.loadings.size:,}"
        rows.append([name, f"{llf:,.1f}", f"{bic:,.0f}", share])
    print_table(["Panel", "Dense log-likelihood", "`panel_bic`", "Non-zero loadings"], rows)

    rows = []
    for horizon in (6, 36):
        errors = real_data.forecast_errors(fits["meters"], data_dir, horizon)
        wins = f"{(errors.model < errors.ar1).sum()} of {len(errors)}"
        rows.append([horizon, f"{errors.model.mean():.3f}", f"{errors.ar1.mean():.3f}", wins])
    print_table(["Steps ahead", "SparseDFM", "AR(1)", "Buildings won"], rows)


if __name__ == "__main__":
    print_simulations()
    if folder := os.environ.get("SPARSEDFM_DATA"):
        print_real_data(Path(folder))
    else:
        print("Set SPARSEDFM_DATA for the tables of real data.")
