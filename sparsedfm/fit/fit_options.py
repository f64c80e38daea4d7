"""From the arguments of `fit` to the estimator's options, and back."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Flags
from sparsedfm._support.checks import check_choice, check_flag, check_integer, check_number
from sparsedfm.data.groups import read_groups
from sparsedfm.data.panel import Panel, locate_series
from sparsedfm.estimation.options import FitOptions
from sparsedfm.estimation.penalties import PENALTIES
from sparsedfm.fit.sample.exclusion import read_spans
from sparsedfm.fit.setup import Setup

_DISPLAYS: tuple[bool | str, ...] = ("auto", True, False)
_CRITERIA = ("auto", "panel_bic", "residual_bic")


def check_options(given: FitOptions, setup: Setup) -> FitOptions:
    """Validate the arguments of `fit`, which `given` holds as the user wrote them."""
    panel = setup.sample.panel
    options = FitOptions(
        method=check_choice("method", given.method, ("em", "two_step", "pca")),
        alpha=_check_alpha(given.alpha),
        penalty=check_choice("penalty", given.penalty, PENALTIES),
        relax=check_flag("relax", given.relax),
        criterion=check_choice("criterion", given.criterion, _CRITERIA),
        unpenalized=_flag_series(panel, given.unpenalized),
        groups=None if given.groups is None else read_groups(given.groups, panel)[0],
        alpha_transition=check_number("alpha_transition", given.alpha_transition, 0),
        robust=_flag_or_number("robust", given.robust, 2),
        shrink_dynamics=_flag_or_number("shrink_dynamics", given.shrink_dynamics, 0),
        halflife=None if given.halflife is None else _check_halflife(given.halflife, setup),
        variance_floor=given.variance_floor,
        maxiter=check_integer("maxiter", given.maxiter, 1),
        tolerance=check_number("tolerance", given.tolerance, 0),
        disp=given.disp,
        k_global=setup.specification.k_global,
        fades=True,
        exclude=read_spans(given.exclude, panel),
    )
    if options.method != "em" and options.k_global not in ("auto", 0):
        raise ValueError(
            f"k_global needs EM, not method={given.method!r}. Use method='em', or leave it out."
        )
    if options.method != "em" and options.alpha not in ("auto", 0):
        raise ValueError(
            f"method={given.method!r} does not penalise the loadings, so alpha={given.alpha!r} "
            "would have no effect. Leave alpha out, or use method='em'."
        )
    takes_groups = PENALTIES[options.penalty].takes_groups
    if takes_groups and given.groups is None:
        raise ValueError(
            f"penalty={given.penalty!r} needs groups. Pass groups=, a label for each series."
        )
    if not takes_groups and given.groups is not None:
        raise ValueError(
            f"groups has no effect with penalty={given.penalty!r}. Add penalty='group', or "
            "leave it out."
        )
    if options.method != "em" and (given.groups is not None or options.alpha_transition):
        raise ValueError(
            f"method={given.method!r} has no penalty, so groups and alpha_transition would have no "
            "effect. Leave them out, or use method='em'."
        )
    if options.method != "em" and (options.robust or options.shrink_dynamics or options.halflife):
        raise ValueError(
            f"robust, halflife and shrink_dynamics need EM, not method={given.method!r}. Use "
            "method='em'."
        )
    has_default_penalty = (options.alpha, options.penalty) == ("auto", "adaptive")
    if options.criterion == "auto" and not (has_default_penalty and options.relax):
        options = replace(options, criterion="panel_bic")
    has_layout = setup.specification.mask is not None or setup.specification.independent_blocks
    if options.k_global == "auto" and (options.criterion != "auto" or has_layout):
        options = replace(options, k_global=0)
    return options


def check_display(disp: Any) -> bool | str:
    """DynamicFactorMQ takes the iterations between messages, so any such number shows the bar."""
    if isinstance(disp, int | np.integer) and disp > 1:
        return True
    return check_choice("disp", disp, _DISPLAYS)


def _check_halflife(halflife: Any, setup: Setup) -> float:
    """A half-life of h leaves about 2.9 h periods, so this allows three for each coefficient."""
    model, regressors = setup.specification, setup.sample.regressors.names
    by_series = model.k_factors + len(model.lags) + len(regressors)
    least = 1 + max(by_series, model.k_factors * model.factor_order)
    if (halflife := check_number("halflife", halflife, 0, strict=True)) < least:
        raise ValueError(
            f"halflife={halflife:g} leaves too few periods for this model. It counts rows of "
            f"endog: use {least} or more, or fewer factors, lags and regressors."
        )
    return float(halflife)


def _flag_or_number(name: str, value: Any, above: float) -> bool | float:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    return check_number(f"{name}, if it is not True or False,", value, above, strict=True)


def as_arguments(options: FitOptions, panel: Panel) -> dict[str, Any]:
    """Return the keywords with which `fit` would use the same options."""
    arguments = asdict(options)
    del arguments["variance_floor"], arguments["k_global"]  # arguments of the constructor
    del arguments["fades"]
    arguments["exclude"] = list(options.exclude) or None
    if options.unpenalized is not None:
        arguments["unpenalized"] = [panel.names[i] for i in np.flatnonzero(options.unpenalized)]
    if options.groups is not None:
        arguments["groups"] = options.groups.tolist()
    return arguments


def _check_alpha(alpha: Any) -> str | float | tuple[float, ...]:
    if isinstance(alpha, str):
        if alpha != "auto":
            raise ValueError(
                f"alpha must be 'auto', a number or a sequence of numbers; got {alpha!r}."
            )
        return alpha
    if isinstance(alpha, np.ndarray):
        alpha = alpha.tolist()
    if not pd.api.types.is_list_like(alpha):
        return check_number("alpha", alpha, 0)
    values = sorted({check_number("Each alpha", value, 0) for value in alpha})
    if not values:
        raise ValueError("alpha is empty. Give at least one value, or 'auto'.")
    return values[0] if len(values) == 1 else tuple(values)


def _flag_series(panel: Panel, labels: Any) -> Flags | None:
    if labels is None:
        return None
    flags = np.zeros(len(panel.names), dtype=bool)
    flags[locate_series(panel.columns, labels, "unpenalized")] = True
    return flags if flags.any() else None
