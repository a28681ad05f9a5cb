"""Sphinx's settings for the manual."""

import importlib.util

project = "otapps"
extensions = ["myst_nb", "numpydoc", "sphinx.ext.autodoc", "sphinx_copybutton"]

html_theme = "furo"
html_title = "otapps"
html_show_copyright = False
html_copy_source = False

myst_heading_anchors = 3
nb_execution_mode = "off"  # the tutorials show their saved outputs, and the tests run them
copybutton_exclude = ".linenos, .gp, .go"  # copy a command without its prompt and its output

default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give each type, with its shape
autodoc_mock_imports = [
    name for name in ("dask", "distributed", "torch") if importlib.util.find_spec(name) is None
]
# spaCy looks for PyTorch as it is imported, and would take the mock for the real thing.
importlib.import_module("spacy")
numpydoc_show_class_members = False
suppress_warnings = ["ref.ref"]  # methods inherited from scikit-learn cite labels in its own manual
