"""The stored format, and what pickles leave out."""

import json
import pickle
from inspect import signature
from pathlib import Path
from types import SimpleNamespace

import pytest

from sparsedfm.fit.storage import schema
from sparsedfm.fit.storage.records import fit_record, read_fit
from sparsedfm.fit.storage.schema import Key, Section
from sparsedfm.statespace.base.holders import fit_of

FILES = sorted((Path(__file__).parents[1] / "fixtures").rglob("*.json"))
FILES = [path for path in FILES if "nowcast_run" not in path.parent.name]  # read by tests/cli


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_an_upgraded_record_is_what_is_written_today(path):
    record = schema.upgrade(json.loads(path.read_text()))
    record["regressors"].pop("exog", None)  # version 1 wrote it, always as null
    assert record["format_version"] == schema.FORMAT_VERSION
    written = fit_record(read_fit(record))
    del written["columns"]["dtype"], record["columns"]["dtype"]  # "str" or "object", by pandas
    assert written == record


def test_a_new_key_needs_one_line_and_a_field_may_be_renamed():
    inner = Section(
        SimpleNamespace, old=Key(int, field="new"), lags=Key(tuple, since=2, earlier=[1])
    )
    outer = Section(SimpleNamespace, parts=[inner])
    record = outer.upgraded({"parts": [{"old": 3}]})
    assert outer.read(record).parts == (SimpleNamespace(new=3, lags=(1,)),)
    assert outer.write(outer.read(record)) == {"parts": [{"old": 3, "lags": [1]}]}
    with pytest.raises(KeyError, match="lags"):
        inner.read({"old": 3})


def test_every_field_of_a_stored_class_has_a_key():
    kept_elsewhere = {"Regressors": {"exog"}, "Estimate": {"parameters"}}
    sections = [key.kind for top in (schema.SETUP, schema.FIT) for key in top.keys.values()]
    for section in sections:
        section = section[0] if isinstance(section, list) else section
        if isinstance(section, Section) and section is not schema.BLOCKS:  # that is a dict
            sections += [key.kind for key in section.keys.values()]
            built = getattr(section.build, "func", section.build)
            stored = {key.field or name for name, key in section.keys.items()}
            missing = set(signature(built).parameters) - stored
            assert missing == kept_elsewhere.get(built.__name__, set()), built


def test_caches_are_not_pickled(results):
    output = results.filter_results
    fresh = len(pickle.dumps(output))
    results.summary(), output.smoothed_state, output.kalman_gain
    assert "posterior" in vars(fit_of(results))
    assert len(pickle.dumps(output)) == pytest.approx(fresh, rel=0.02)
    assert (pickle.loads(pickle.dumps(output)).smoothed_state == output.smoothed_state).all()
