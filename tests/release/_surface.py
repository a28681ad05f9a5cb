"""Every public name, parameter and flag, as plain data."""

import importlib
import importlib.util
import inspect

import typer

MODULES = [
    "otapps",
    "otapps.cli",
    "otapps.reports",
    "otapps_core",
    *(f"otapps_core.{name}" for name in ("checks", "pickling", "sequences")),
    *(f"otapps.integrations.{name}" for name in ("dask", "gensim", "spacy", "torch")),
]
_PROTOCOLS = {"__init__", "__call__", "__len__", "__iter__", "__contains__", "__getitem__"}
_PROTOCOLS |= {"__enter__", "__exit__"}


def importable(module):
    return not module.endswith("torch") or importlib.util.find_spec("torch") is not None


def parameters(function):
    """Each as [name, kind, default]. A default is its repr, or None if there is none."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_") or p.kind is p.VAR_POSITIONAL
    ]


def names(module_name):
    """A function or method has its parameters, and anything else None."""
    module = importlib.import_module(module_name)
    found = {}
    for name in getattr(module, "__all__", None) or _defined_in(module):
        value = getattr(module, name)
        found[name] = parameters(value) if inspect.isfunction(value) else None
        for owner in getattr(value, "__mro__", ())[::-1]:
            if owner.__module__.startswith("otapps"):
                found |= {f"{name}.{key}": member for key, member in _members(value, owner)}
    return found


def _defined_in(module):
    return [
        name
        for name, value in vars(module).items()
        if not name.startswith("_") and getattr(value, "__module__", None) == module.__name__
    ]


def _members(kind, owner):
    for key in (*vars(owner).get("__annotations__", ()), *vars(owner)):
        # scikit-learn makes the set_*_request methods, and changes them between its versions.
        if key in _PROTOCOLS or not (key.startswith("_") or key.endswith("_request")):
            member = getattr(kind, key, None)
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            yield key, parameters(member) if is_method else None


def flags():
    """For each command, its arguments in order and its options, with their defaults."""
    from otapps.cli import _app

    root = typer.main.get_command(getattr(_app, "_app", None) or _app.application())
    return {
        name: {
            "arguments": [[p.required, p.nargs] for p in command.params if _is_argument(p)],
            "options": {
                flag: [p.required, p.is_flag, p.multiple, repr(p.default)]
                for p in command.params
                if not _is_argument(p)
                for flag in (*p.opts, *p.secondary_opts)
            },
        }
        for name, command in {"": root, **root.commands}.items()
    }


def _is_argument(parameter):
    return parameter.param_type_name == "argument"
