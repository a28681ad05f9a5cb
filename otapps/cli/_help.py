"""Makes the help name an option's value as a user would, where Typer shows its Python type."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

_METAVAR_BY_TYPE = {"int": "N", "float": "X", "path": "PATH"}


class PlainHelpCommand(TyperCommand):
    """A command whose help shows no Python types."""

    def get_params(self, ctx: Any) -> list[Any]:
        """Return the command's parameters, with plain placeholders for their values."""
        return _hide_python_types(super().get_params(ctx))


class PlainHelpGroup(TyperGroup):
    """A group of commands whose help shows no Python types."""

    def get_params(self, ctx: Any) -> list[Any]:
        """Return the group's parameters, with plain placeholders for their values."""
        return _hide_python_types(super().get_params(ctx))


def _hide_python_types(parameters: list[Any]) -> list[Any]:
    """Change Typer's parameters in place so that the help shows no type, and return them."""
    for parameter in parameters:
        if parameter.param_type_name == "argument":
            parameter.display_type_rich = lambda ctx: None  # its name says enough
        elif parameter.is_flag:
            parameter.metavar = ""
        elif parameter.metavar is None:
            parameter.metavar = _default_metavar(parameter)
    return parameters


def _default_metavar(option: Any) -> str:
    """Return the placeholder for an option's value in the help: N, X, PATH or NAME."""
    # Versions of Typer differ in where they keep the name of the type.
    type_name = option.bare_type() if hasattr(option, "bare_type") else option.type.name
    for fragment, metavar in _METAVAR_BY_TYPE.items():
        if fragment in type_name.lower():
            return metavar
    return "NAME"
