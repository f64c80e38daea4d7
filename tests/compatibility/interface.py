"""The public names, signatures and command-line options, as plain data."""

import inspect

import sparsedfm
from tests.compatibility import averages, cases


def _parameters(function):
    """Return the name, kind and default of each parameter."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _returned_objects(release):
    results = cases.model_of("quarterly").fit(alpha=0)
    objects = {
        "model": results.model,
        "results": results,
        "prediction": results.get_forecast(1),
        "news": cases.news_of("quarterly", results),
        "summary": results.summary(),
        "filter_results": results.filter_results,
        "factors": results.factors,
        "states": results.states,
        "mle_retvals": results.mle_retvals,
        "mle_settings": results.mle_settings,
    } | {name: cases.OTHERS[name][0]() for name in release.others}
    objects.pop("panel", None)  # a DataFrame, whose names are pandas' affair
    objects.pop("stability", None)  # results again
    if release.has_averages:
        average = averages.model().fit()
        objects |= {
            "average_model": averages.model(),
            "average": average,
            "average_prediction": average.get_forecast(1),
            "average_news": cases.news_of("mixed", average),
        }
    return objects


def _options():
    found = {}
    for name, command in averages.command().commands.items():
        for option in command.params:
            default = option.default if isinstance(option.default, int | float | str) else None
            for flag in option.opts + option.secondary_opts:
                takes_value = not getattr(option, "is_flag", False)
                found[f"{name} {flag}"] = [takes_value, option.multiple, default or None]
    return found


def describe(release):
    """Return the interface. The signatures that statsmodels defines are its own affair."""
    names = {"sparsedfm": sorted(sparsedfm.__all__)}
    exported = {name: getattr(sparsedfm, name) for name in sparsedfm.__all__}
    signatures = {name: _parameters(one) for name, one in exported.items() if callable(one)}
    for name in ("SparseDFMResults", "AutoDFMResults"):  # their constructors are private
        signatures.pop(name, None)
    for kind, thing in _returned_objects(release).items():
        names[kind] = [name for name in dir(thing) if not name.startswith("_")]
        owner = sparsedfm.SparseDFMResults if kind == "results" else type(thing)
        for name in names[kind]:
            member = inspect.getattr_static(owner, name, None)
            if inspect.isfunction(member) and member.__module__.startswith("sparsedfm"):
                signatures[f"{kind}.{name}"] = _parameters(member)[1:]
    return {"names": names, "signatures": signatures, "options": _options()}
