"""The ``otapps`` command. Each subcommand has a file that parses, calls and prints."""

from ._app import main

__all__ = ["main"]
