"""Plots, and self-contained HTML pages."""

from ._factors import montage
from ._flows import explanation_html
from ._plans import plot_matching, plot_plan
from ._sheets import contact_sheet
from ._topics import topics_html

__all__ = [
    "contact_sheet",
    "explanation_html",
    "montage",
    "plot_matching",
    "plot_plan",
    "topics_html",
]
