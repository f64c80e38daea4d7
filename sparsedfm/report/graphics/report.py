"""Reports, each one HTML page that needs no other file and no network."""

import base64
import io
from collections.abc import Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from sparsedfm import __version__
from sparsedfm.report.graphics import answers
from sparsedfm.report.graphics.page import Picture, Section


def render_page(title: str, lead: str, sections: Sequence[Section], warnings: Sequence[str]) -> str:
    """Return a page of sections, with any warnings after the first."""
    labelled = [(s.heading, [(type(part).__name__, part) for part in s.parts]) for s in sections]
    return render("page", title=title, lead=lead, sections=labelled, warnings=warnings)


def render(template: str, **values: Any) -> str:
    """Fill a template of this folder."""
    environment = Environment(
        loader=PackageLoader("sparsedfm.report.graphics", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"version": __version__, "embedded": _embedded}
    return environment.get_template(f"{template}.html.jinja").render(values)


def as_png(picture: Picture) -> bytes:
    """Draw outside pyplot, so that no window system is needed and no figure stays open."""
    plot = getattr(answers, picture.plot) if isinstance(picture.plot, str) else picture.plot
    buffer = io.BytesIO()
    figure = plot(*picture.arguments, fig=Figure())
    figure.savefig(buffer, format="png", dpi=130, metadata={"Software": None})
    return buffer.getvalue()


def _embedded(picture: Picture) -> str:
    return "data:image/png;base64," + base64.b64encode(as_png(picture)).decode()
