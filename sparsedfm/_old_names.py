"""The private modules that stored pickles name, and where their classes are today."""

from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A package stands for all its modules. The longest match decides.
_MOVED = {
    "auto": "statespace.auto",
    "auto.results": "statespace.auto.model",
    "components": "model",
    "data.calendars": "time.calendars",
    "data.factor_count": "evaluation.factor_count",
    "statespace.fit": "fit",
    "statespace.fit.smoother_output": "statespace.base.smoother_output",
    "statespace.model.files": "statespace.files",
    "statespace.news.averaged": "statespace.old_pickles",
    "statespace.news.impacts": "fit.impacts",
    "statespace.sample": "fit.sample",
    "statespace.storage": "fit.storage.records",
    "statespace.summary": "report.summary",
    # These had other fields, and load through stand-ins.
    "estimation.observations": "statespace.old_pickles",
    "estimation.records": "statespace.old_pickles",
    "fit.averaged_impacts": "statespace.old_pickles",
    "fit.mixture": "statespace.old_pickles",
    "fit.prediction": "statespace.old_pickles",
    "statespace.news_impacts": "statespace.old_pickles",
    "statespace.news_tables": "statespace.old_pickles",
    "statespace.prediction": "statespace.old_pickles",
    "statespace.regressors": "statespace.old_pickles",
    "statespace.smoothed": "statespace.old_pickles",
    "statespace.tables": "statespace.old_pickles",
}
_ALSO_IN_FIRST_RELEASE = "statespace.sample"  # a module then, and later a package


class OldNames(MetaPathFinder, Loader):
    """Lets an old name be imported, as a module that passes on what is asked of it."""

    def find_spec(self, fullname: str, path: Any, target: Any = None) -> ModuleSpec | None:
        package, _, old = fullname.partition(".")
        if package != __package__:
            return None
        matches = [name for name in _MOVED if f"{old}.".startswith(f"{name}.")]
        if not matches:
            return None
        match = max(matches, key=len)
        new = _MOVED[match] + old.removeprefix(match)
        if old == _ALSO_IN_FIRST_RELEASE:
            new = "statespace.old_pickles"
        return ModuleSpec(fullname, self, loader_state=f"{package}.{new}", is_package=True)

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        new = import_module(module.__spec__.loader_state)
        vars(module).update(getattr(new, "STAND_INS", None) or _public(new))


def _public(module: ModuleType) -> dict[str, Any]:
    return {name: value for name, value in vars(module).items() if not name.startswith("__")}
