"""Render the templates. Every value is escaped, so users' text stays text."""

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
    page = _environment.get_template(template).render(values)
    return page.encode(errors="replace").decode()  # a lone surrogate could not be saved
