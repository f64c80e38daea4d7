"""How the number of factors and the penalty were chosen, and how EM ended."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator, PercentFormatter

from sparsedfm._support.checks import check_choice
from sparsedfm.estimation.options import Estimate
from sparsedfm.fit.fit import Fit
from sparsedfm.report.graphics.canvas import Canvas, legend_below, mark_logarithms
from sparsedfm.report.graphics.colours import BLUE, DARK, GREEN, GREY, PALE, RED
from sparsedfm.report.graphics.names import set_title

_CRITERIA = {"panel_bic": "Panel BIC", "residual_bic": "Residual BIC"}


def plot_selection(canvas: Canvas, table: pd.DataFrame, k_factors: int, rule: str) -> Any:
    """Draw the information criteria over the scree."""
    ax = canvas.one()
    counts = table.index.to_numpy()
    scree = _axes_behind(ax, "Variance explained by each component")
    shares = np.diff(table["variance_explained"])
    bars = scree.bar(counts[1:], shares, color=PALE, label="Variance (right)")
    scree.yaxis.set_major_formatter(PercentFormatter(1))
    lines = [
        ax.plot(counts, table[name], color=colour, marker=marker, markersize=4, label=name)[0]
        for name, colour, marker in (("IC1", GREEN, "s"), ("IC2", BLUE, "o"), ("IC3", RED, "^"))
    ]
    if "threshold" in table:  # an earlier release's selection has none
        needed = (table["threshold"] / table["eigenvalue"]).to_numpy()[1:] * shares
        lines += scree.plot(counts[1:], needed, "_", color=DARK, ms=12, label="Threshold (right)")
    choice = ax.axvline(k_factors, color=DARK, ls="--", lw=1, label="Choice")
    ax.set(xlabel="Number of factors", ylabel="Criterion (lower is better)")
    ax.xaxis.set_major_locator(MaxNLocator(16, integer=True))
    ax.set_xlim(-0.6, counts[-1] + 0.6)
    set_title(ax, f"Factors chosen by {rule}: {k_factors}")
    legend_below(ax, [*lines, bars, choice])
    return canvas.figure


def plot_path(canvas: Canvas, fit: Fit, criterion: str | None) -> Any:
    """Draw the criterion and the number of non-zero loadings against alpha."""
    estimate = _require_em(fit, "plot_path")
    assert fit.estimate is not None  # the same, with the far points of the path
    if len(fit.estimate.path) < 2:
        raise ValueError(
            f"There is no path to plot: this fit tried alpha={estimate.alpha:g} alone. Fit with "
            "alpha='auto' or with several values."
        )
    path = pd.DataFrame(list(fit.estimate.path)).sort_values("alpha")
    alphas = path["alpha"].to_numpy()
    used = fit.options.score
    criterion = check_choice("criterion", used if criterion is None else criterion, _CRITERIA)
    name = _CRITERIA[criterion]
    ax = canvas.one()
    counts = _axes_behind(ax, "Non-zero loadings")
    handles = ax.plot(alphas, path[criterion], "o-", color=BLUE, markersize=4, label=name)
    handles += counts.plot(
        alphas, path["nonzero"], "s-", color=GREY, markersize=3, lw=1, label="Non-zero (right)"
    )
    handles.append(ax.axvline(estimate.alpha, color=DARK, ls="--", lw=1, label="Choice"))
    if len(stopped := path[~path["converged"]]):
        handles += ax.plot(
            stopped["alpha"], stopped[criterion], "x", color=RED, ms=8, label="Not converged"
        )
    if alphas[0] > 0:
        ax.set_xscale("log")
        mark_logarithms(ax, alphas[-1] / alphas[0])
    else:  # the dense fit has no place on a logarithmic axis
        decade = 10 ** np.floor(np.log10(alphas[alphas > 0][0]))
        ax.set_xscale("symlog", linthresh=decade, linscale=0.3)
        ax.xaxis.set_major_formatter("{x:g}")
        ax.set_xlim(-0.3 * decade, 1.3 * alphas[-1])
    counts.set_ylim(0, 1.05 * max(path["nonzero"].max(), 1))
    counts.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Penalty α", ylabel=f"{name} (lower is better)")
    ax.ticklabel_format(axis="y", useOffset=False)
    nonzero = np.count_nonzero(fit.parameters.loadings)
    chooser = "The loadings' size" if estimate.by_size else _CRITERIA[used]
    set_title(ax, f"{chooser} chose α = {estimate.alpha:.3g}: {nonzero:,} non-zero loadings")
    legend_below(ax, handles, 40)
    return canvas.figure


def plot_convergence(canvas: Canvas, fit: Fit) -> Any:
    """Draw the log-likelihood by iteration, and the size of each change."""
    run = _require_em(fit, "plot_convergence")
    iterations = len(run.llf_history)
    steps = np.arange(1, iterations + 1)
    changes = np.abs(np.diff(run.llf_history))
    marker = "o" if iterations <= 60 else ""
    name = "Student-t bound" if fit.options.robust else "Log-likelihood"
    ax = canvas.one()
    handles = ax.plot(steps, run.llf_history, color=BLUE, marker=marker, ms=4, label=name)
    if (moved := changes > 0).any():
        sizes = _axes_behind(ax, "Size of the change")
        handles += sizes.semilogy(
            steps[1:][moved], changes[moved], ".:", color=GREY, lw=1, label="Change (right)"
        )
    ax.set(xlabel="Iteration of the last run of EM", ylabel=name)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.ticklabel_format(axis="y", useOffset=False, style="plain")
    verdict = "EM converged" if run.converged else "EM did not converge"
    set_title(ax, f"{verdict} (iterations: {iterations:,}; whole fit: {run.total_iterations:,})")
    legend_below(ax, handles)
    return canvas.figure


def _require_em(fit: Fit, plot: str) -> Estimate:
    """Return how EM ended, or say that it did not run."""
    if fit.provenance.estimate is None:
        raise ValueError(
            f"{plot} needs the record of a fit, and these parameters were not estimated on these "
            "data. Plot the results of model.fit(), or pass refit=True to append or apply."
        )
    if (method := fit.options.method) != "em":
        raise ValueError(
            f"method={method!r} has no path of penalties and no iterations for {plot} to draw. "
            "Fit with method='em'."
        )
    return fit.provenance.estimate


def _axes_behind(ax: Any, label: str) -> Any:
    """Return a second scale on the right, whose marks lie behind those of `ax`."""
    twin = ax.twinx()
    twin.set_ylabel(label)
    twin.grid(False)
    ax.set_zorder(twin.get_zorder() + 1)
    ax.patch.set_visible(False)
    return twin
