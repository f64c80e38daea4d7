"""Forecasts of every series in a monthly panel, with losses relative to those of AR(1)."""

import numpy as np
import pandas as pd
from scipy.stats import gmean

from sparsedfm.data.delays import hide_unpublished
from tests.panels import fred_2026, uk_exports
from tests.studies.evidence.contestants import CONTESTANTS, LEVELS


def _replay(contestant, panel, delays, origins, refit_every):
    """Yield each origin, what was published by then, and the latest fit."""
    for count, origin in enumerate(origins):
        known = panel.iloc[: origin + 1].copy()
        known[:] = hide_unpublished(known.to_numpy(), delays)
        if count % refit_every == 0:
            fitted = contestant(known)
        yield origin, known, fitted


def _mean_errors(replay, panel, steps):
    """Return the MAE by horizon and series."""
    actual = panel.reset_index(drop=True).reindex(range(len(panel) + steps)).to_numpy()
    errors = [fitted.path(known, steps) - actual[t : t + steps + 1] for t, known, fitted in replay]
    return np.nanmean(np.abs(errors), axis=0)


def _misses(replay, panel):
    """Return the outcome less each quantile, by origin, level and series, without delays."""
    actual = panel.to_numpy()
    return np.array([actual[t + 1] - fit.quantiles(panel.iloc[: t + 1]) for t, _, fit in replay])


def _pinball(misses):
    return np.nanmean(misses * (LEVELS[:, None] - (misses < 0)), axis=(0, 1))


def _ratios(ours, theirs):
    unknown = theirs > 1e-12  # a series without a delay has nothing to nowcast
    return ours[unknown] / theirs[unknown]


def _point_scores(replays, panel, horizons, targets=None):
    ours, theirs = (_mean_errors(each, panel, max(horizons))[:, :targets] for each in replays)
    ratios = {h: _ratios(ours[h], theirs[h]) for h in horizons}
    return {f"MAE, h = {h}": gmean(ratios[h]) for h in horizons} | {
        "Worst, h = 1": ratios[1].max(),
        "Series lost, h = 1": f"{(ratios[1] > 1).sum()} of {len(ratios[1])}",
    }


def _replays(contestant, *design):
    return [list(_replay(each, *design)) for each in (contestant, CONTESTANTS["AR(1)"])]


def fred_md(contestant, folder, *, first, last, step, refit_every):
    panel = fred_2026(folder)[0]
    series = pd.read_csv(folder / "fred_md_2026" / "series.csv", index_col=0)
    delays = np.digitize(series.delay_days[panel.columns], [10, 40], right=True)
    origins = range(panel.index.get_loc(first), panel.index.get_loc(last) + 1, step)
    replays = _replays(contestant, panel, delays, origins, refit_every)
    ours, theirs = (_misses(each, panel) for each in replays)
    scores = _point_scores(replays, panel, (0, 1, 3))
    scores["Pinball loss"] = gmean(_ratios(_pinball(ours), _pinball(theirs)))
    inside = (ours[:, 0] > 0) & (ours[:, -1] < 0)
    scores["90% intervals cover"] = f"{inside.sum() / np.isfinite(ours[:, 0]).sum():.1%}"
    return scores


def exports(contestant, folder):
    """Score the nine targets, with the delays of the file's own ragged edge."""
    whole = uk_exports(folder)
    delays = whole.notna().to_numpy()[::-1].argmax(axis=0)
    panel = whole.iloc[:-2]
    replays = _replays(contestant, panel, delays, range(len(panel))[-48:], 6)
    return _point_scores(replays, panel, (0, 1), targets=9)
