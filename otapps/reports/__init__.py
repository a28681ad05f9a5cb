"""Self-contained HTML pages."""

from ._flows import explanation_html

__all__ = ["explanation_html"]
