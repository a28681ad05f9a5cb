"""Assembles the commands, and turns a user's mistake into one line and exit status 2."""

import atexit
import gc
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any, NoReturn

import typer

import otapps

from ._help import PlainHelpCommand, PlainHelpGroup
from ._options import expand_options
from ._terminal import print_note, user_message

#: In the order of the help. The command NAME is the function NAME in the module _NAME.
_COMMANDS = (
    "find",
    "search",
    "index",
    "distance",
    "compare",
    "pairwise",
    "duplicates",
    "topics",
    "recolor",
    "factorize",
    "demo",
)

_EXIT_BROKEN_PIPE = 1
_EXIT_USER_ERROR = 2
_EXIT_INTERRUPTED = 130  # 128 + SIGINT, as shells report it

#: Allocations between garbage collections. Higher starts faster, and keeps cycles for longer.
_GC_THRESHOLD = 200_000


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the command line, and exit.

    Parameters
    ----------
    arguments : sequence of str, default=None
        What follows ``otapps`` on the command line. None takes them from ``sys.argv``. With no
        arguments, the help is shown.

    Raises
    ------
    SystemExit
        Always, unless the command meets a bug. The status is 0 for success, 1 if the reader of the
        output closed the pipe, 2 for a mistake that the user can mend, and 130 after Ctrl-C.
    """
    if arguments is None:
        arguments = sys.argv[1:]
        _reduce_garbage_collection()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = _show_warning
            status = _run_command(list(arguments) or ["--help"])
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python's last flush must not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = _EXIT_BROKEN_PIPE
    except (KeyboardInterrupt, typer.Abort):
        status = _EXIT_INTERRUPTED
    except Exception as error:
        message = user_message(error)
        if message is None:
            raise
        print_note(f"error: {message}")
        status = _EXIT_USER_ERROR
    sys.exit(status or 0)


def application(names: Sequence[str] = _COMMANDS) -> typer.Typer:
    """Return a Typer application with the named commands.

    Each command takes some milliseconds to prepare, so a run asks only for the one that it needs.
    """
    app = typer.Typer(
        cls=PlainHelpGroup,
        add_completion=len(names) > 1,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in names:
        module = importlib.import_module(f"._{name}", __package__)
        command = expand_options(getattr(module, name))
        app.command(cls=PlainHelpCommand)(command)
    return app


def _run_command(arguments: list[str]) -> int | None:
    """Run the command that the first argument names, and return its exit status, if it sets one."""
    name = arguments[0]
    if name == "find":
        from ._find import try_find_without_parser

        if try_find_without_parser(arguments[1:]):
            return 0
    app = application([name] if name in _COMMANDS else _COMMANDS)
    return app(arguments, prog_name="otapps", standalone_mode=False)


def _reduce_garbage_collection() -> None:
    """Collect rarely, and not at exit. Call this only in a process that is the command's own.

    A short command spends most of its time on imports, which make many objects and little garbage.
    """
    gc.set_threshold(_GC_THRESHOLD)
    atexit.register(gc.freeze)


def _show_warning(message: Warning | str, *args: Any, **kwargs: Any) -> None:
    """Print a warning as one line, without the file and line that Python would add."""
    print_note(f"warning: {message}")


def _show_version(requested: bool) -> None:
    """Print the version and stop, if ``--version`` was given."""
    if not requested:
        return
    from otapps_core import runtime_info

    info = runtime_info()
    print(f"otapps {otapps.__version__} ({info.cpu_path}, {info.n_cpus} CPUs)")
    raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Optimal transport for documents and pictures. Start with: otapps demo"""
