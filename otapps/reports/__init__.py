"""Self-contained HTML pages."""

from ._flows import explanation_html
from ._topics import topics_html

__all__ = ["explanation_html", "topics_html"]
