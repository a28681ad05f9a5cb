"""Renders the HTML templates. Every value is escaped, so users' text stays text."""

from collections.abc import Iterable
from typing import Any

import jinja2

_environment = jinja2.Environment(
    loader=jinja2.PackageLoader("otapps.reports"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_environment.filters["percent"] = "{:.1%}".format
_environment.filters["fixed"] = lambda value, places=3: f"{value:.{places}f}"


def render(template: str, **values: Any) -> str:
    """Fill in the named template. A lone surrogate, which could not be saved, becomes ``?``."""
    page = _environment.get_template(template).render(values)
    return page.encode(errors="replace").decode()


def hex_color(rgb: Iterable[float]) -> str:
    """Return the CSS colour ``#rrggbb`` for red, green and blue levels from 0 to 255."""
    return "#" + "".join(f"{round(level):02x}" for level in rgb)
