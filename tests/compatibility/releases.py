"""The releases that are recorded, and the only ways in which today's code may differ from them.

Whatever a release stored gives the numbers that it gave, with no exception. A calculation that is
made afresh does too, apart from the improvements that are listed here.
"""

from dataclasses import dataclass, replace

from tests.compatibility.cases import FOLDER


@dataclass(frozen=True)
class Release:
    commit: str
    cases: tuple[str, ...]  # keys of cases.SETTINGS
    others: tuple[str, ...]  # keys of cases.OTHERS
    criteria: tuple[str, ...] = ()  # those whose sparse fits are promised
    has_averages: bool = False  # AutoDFM, and the nowcast command that rests on it

    @property
    def folder(self):
        return FOLDER / self.commit

    def __str__(self):
        return self.commit


_FIRST = Release(
    "5ad2941",
    cases=("white", "ar1", "quarterly", "quarterly_ar1", "seasonal", "first_state", "masked"),
    others=("backtest", "bootstrap", "selection", "simulated"),
)
_SECOND = Release(
    "57ad463",
    cases=(*_FIRST.cases, "default", "lags", "robust", "halflife", "mixed", "blocks"),
    others=(*_FIRST.others, "stability", "panel", "vintages"),
    criteria=("panel_bic", "residual_bic"),
    has_averages=True,
)
_THIRD = replace(_SECOND, commit="8ade231", criteria=("auto",))
RELEASES = {release.commit: release for release in (_FIRST, _SECOND, _THIRD)}

# A default may move to a better rule, if the old one can still be asked for.
NEW_DEFAULTS = {("model.fit", "criterion"): "'auto'"}

# The number of factors may be counted better. So may AutoDFM's members be chosen, and no new fit
# of AutoDFM is compared.
CASES_THAT_COUNT_FACTORS = {"default"}


def promised_afresh(readings):
    """Return the part of some `cases.plain` readings that a new calculation must repeat."""
    promised = dict(readings)
    if "bse" in promised:  # those of loadings may allow for autocorrelated errors
        (names,), errors = promised["bse"]["labels"], promised["bse"]["values"]
        # With own lags, those of regressors may allow for the factors' persistence.
        improved = ("loading.", "beta.") if "L1.y1" in names else "loading."
        kept = [i for i, name in enumerate(names) if not name.startswith(improved)]
        promised["bse"] = {
            "labels": [[names[i] for i in kept]],
            "values": [errors[i] for i in kept],
        }
    if "k_factors" in promised:  # a selection may count better, and show more evidence
        (rows, columns), table = promised["table"]["labels"], promised["table"]["values"]
        promised = {
            name: {"labels": [rows], "values": [row[columns.index(name)] for row in table]}
            for name in ("IC1", "IC2", "IC3", "variance_explained")
        }
    return promised
