"""The summary of a model before it is fitted."""

from sparsedfm._support.checks import check_integer
from sparsedfm.fit.setup import Setup
from sparsedfm.report.summary.overview import sample_facts, structure_notes
from sparsedfm.report.summary.tables import ReportSummary, ReportTable

_FACTORS_PER_TABLE = 8


def specification_summary(setup: Setup, name_length: int | None, most: int) -> ReportSummary:
    """Tabulate the sample, the settings and, for the first `most` series, any loading mask."""
    if name_length is not None:
        name_length = check_integer("truncate_endog_names", name_length, 1)
    model = setup.specification
    facts = sample_facts(setup) | {
        "Errors": "AR(1)" if model.idiosyncratic_ar1 else "white noise",
        "Standardised": "yes" if model.standardize else "no",
        "First state": model.initial_state,
    }
    rows = [list(fact) for fact in facts.items()]
    tables = [ReportTable("Model Specification", None, rows, list(structure_notes(setup)))]
    if model.mask is None:
        return ReportSummary(tables)
    names = setup.sample.panel.names
    notes = ["An X marks a loading that may differ from zero."]
    if len(names) > most:
        notes.append(f"Shown are {most} of {len(names):,} series; see model.loading_mask.")
    for first in range(0, model.k_factors, _FACTORS_PER_TABLE):
        factors = slice(first, first + _FACTORS_PER_TABLE)
        rows = [
            [name[:name_length], *("X" if is_free else "" for is_free in row)]
            for name, row in zip(names[:most], model.mask[:most, factors], strict=True)
        ]
        heading = ["Series", *map(str, model.factor_names[factors])]
        tables.append(ReportTable("Loading mask", heading, rows, notes))
    return ReportSummary(tables)
