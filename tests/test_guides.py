"""Follow each guide as a new user would: its commands run, and print what the guide shows."""

import doctest
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
#: An iterative fit's figures may differ on another CPU, so these commands' are not compared.
ITERATIVE = ("otapps topics", "otapps factorize", "otapps recolor")


def examples_of(page):
    """Return each command in a page's console blocks, with the output that is shown under it."""
    blocks = re.findall(r"```console\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    return re.findall(r"^\$ (.*)\n((?:[^$\n].*\n|\n)*)", "".join(blocks), re.MULTILINE)


def run_in_shell(command):
    launcher = f'otapps() {{ {shlex.quote(sys.executable)} -m otapps "$@"; }}'
    result = subprocess.run(
        ["sh", "-c", f"{launcher}; {command}"],
        env=os.environ | {"COLUMNS": "100", "PYTHONUNBUFFERED": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    assert result.returncode == 0, result.stdout
    return result.stdout


def without_figures(text):
    return re.sub(r"\d+(\.\d+)?", "N", text)


def rounded(text):
    return re.sub(r"\d\.\d{4,}", lambda match: f"{float(match[0]):.3f}", text)


PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/guide/*.md")))
    if examples_of(page)
]


@pytest.mark.skipif(shutil.which("sh") is None, reason="needs a POSIX shell")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_commands_print_what_the_page_shows(page):
    runpy.run_path(str(ROOT / "docs" / "samples.py"))["write_samples"](Path())
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    for command, shown in examples_of(page):
        printed = run_in_shell(command)
        comparable = without_figures if command.startswith(ITERATIVE) else rounded
        is_same = doctest.OutputChecker().check_output(
            comparable(shown), comparable(printed), flags
        )
        assert is_same, f"$ {command}\n{printed}"


def test_every_command_has_a_guide():
    commands = {command.split()[1] for page in PAGES for command, _ in examples_of(page)}
    assert commands >= {"find", "index", "distance", "search", "duplicates", "compare"}
    assert commands >= {"topics", "recolor"}
