"""Reports, each one HTML page that needs no other file and no network."""

import base64
import io
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from sparsedfm import __version__
from sparsedfm.report.graphics import answers
from sparsedfm.report.graphics.page import Picture, Section


def render_page(title: str, lead: str, sections: Sequence[Section], warnings: Sequence[str]) -> str:
    """Return a page of sections, with any warnings after the first."""
    labelled = [(s.heading, [(type(part).__name__, part) for part in s.parts]) for s in sections]
    return render(
        "page",
        title=title,
        lead=lead,
        sections=labelled,
        warnings=warnings,
        source_of=lambda picture: embedded(_plot(picture)),
    )


def render(template: str, **values: Any) -> str:
    """Fill a template of this folder."""
    environment = Environment(
        loader=PackageLoader("sparsedfm.report.graphics", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(f"{template}.html.jinja").render(version=__version__, **values)


def _plot(picture: Picture) -> Callable[..., Any]:
    plot = picture.plot
    return partial(getattr(answers, plot) if isinstance(plot, str) else plot, *picture.arguments)


def as_png(picture: Picture) -> bytes:
    return _png(_plot(picture))


def _png(plot: Callable[..., Any]) -> bytes:
    """Draw outside pyplot, so that no window system is needed and no figure stays open."""
    buffer = io.BytesIO()
    plot(fig=Figure()).savefig(buffer, format="png", dpi=130, metadata={"Software": None})
    return buffer.getvalue()


def embedded(plot: Callable[..., Any]) -> str:
    """Return the picture of a plot that takes `fig`, as the source of an HTML image."""
    return "data:image/png;base64," + base64.b64encode(_png(plot)).decode()
