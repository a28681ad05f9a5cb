"""Check every public callable's docstring with numpydoc's validator.

``python -m site_scripts.check_docstrings [PREFIX ...]`` checks the names that start with a prefix,
such as ``otapps.WordMover``, or else all of them.
"""

import dataclasses
import importlib
import importlib.util
import inspect
import sys
from collections.abc import Iterator
from typing import Any

from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

MODULES = (
    "otapps",
    "otapps.cli",
    "otapps.reports",
    "otapps.integrations.dask",
    "otapps.integrations.gensim",
    "otapps.integrations.spacy",
    "otapps.integrations.torch",
    "otapps_core",
    "otapps_core.checks",
    "otapps_core.imaging",
    "otapps_core.pickling",
    "otapps_core.sequences",
)
#: The validator's checks that this project does not follow.
WAIVED = {
    "GL01",  # the summary stands on the line of the opening quotes
    "ES01",  # an extended summary is optional
    "SA01",  # so is See Also
    "EX01",  # the tests ask for an example of each function and class, but not of each method
}


def public_objects(module_name: str) -> Iterator[tuple[str, Any]]:
    """Yield the full name and the value of each function, class, method and property."""
    module = importlib.import_module(module_name)
    defined_here = [
        name
        for name, value in vars(module).items()
        if getattr(value, "__module__", None) == module_name and not name.startswith("_")
    ]
    for name in getattr(module, "__all__", defined_here):
        value = getattr(module, name)
        if callable(value):
            yield f"{module_name}.{name}", value
        if inspect.isclass(value):
            for member in _own_members(value):
                yield f"{module_name}.{name}.{member}", getattr(value, member)


def _own_members(kind: type) -> list[str]:
    """Return the public methods and properties that a class has from this project's classes."""
    names = {
        name
        for base in kind.__mro__
        if base.__module__.startswith("otapps")
        for name, member in vars(base).items()
        if inspect.isroutine(member) or isinstance(member, property)
    }
    # scikit-learn writes the set_*_request methods.
    public = (name for name in names if name == "__call__" or not name.startswith("_"))
    return sorted(name for name in public if not name.endswith("_request"))


def problems_of(name: str, value: Any) -> Iterator[str]:
    """Yield what is wrong with one docstring."""
    is_class = inspect.isclass(value)
    attributes = _documented_attributes(value) if is_class else set()
    # A result is not built by its user, so its fields stand under Attributes, not Parameters.
    is_result = is_class and dataclasses.is_dataclass(value) and bool(attributes)
    for code, message in validate(name)["errors"]:
        if code not in WAIVED and not (is_result and code == "PR01"):
            yield f"{code} {message}"
    if is_result:
        fields = {field.name for field in dataclasses.fields(value) if field.name[0] != "_"}
        if fields - attributes:
            yield f"Attributes lacks {sorted(fields - attributes)}"
    if is_class and hasattr(value, "transform") and not attributes:
        yield "An estimator needs an Attributes section"


def _documented_attributes(kind: type) -> set[str]:
    """Return the names in a class's Attributes section."""
    entries = NumpyDocString(inspect.getdoc(kind) or "")["Attributes"]
    return {name.strip() for entry in entries for name in entry.name.split(",")}


def main(prefixes: tuple[str, ...]) -> int:
    """Print each problem, and return the exit status."""
    n_checked = 0
    n_problems = 0
    for module_name in MODULES:
        if module_name.endswith("torch") and importlib.util.find_spec("torch") is None:
            continue
        if prefixes and not any(prefix.startswith(module_name) for prefix in prefixes):
            continue
        for name, value in public_objects(module_name):
            if name.startswith(prefixes or ""):
                n_checked += 1
                for problem in problems_of(name, value):
                    print(f"{name}: {problem}")
                    n_problems += 1
    print(f"{n_problems} problems in {n_checked} public docstrings")
    return int(n_problems > 0)


if __name__ == "__main__":
    sys.exit(main(tuple(sys.argv[1:])))
