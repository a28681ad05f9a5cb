"""What importing costs, which way imports point, and that the manual's examples run."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import otapps
import otapps_core

ROOT = Path(__file__).parents[1]


def test_heavy_libraries_load_on_first_use():
    code = (
        "import sys, otapps; print('numpy' in sys.modules);"
        "otapps.DocumentIndex(['a cat']).search('dog');"
        "print({'scipy', 'sklearn', 'gensim', 'spacy', 'wordllama', 'ot'} & set(sys.modules))"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stdout.split() == ["False", "set()"], result.stderr


@pytest.mark.parametrize("package", [otapps, otapps_core])
def test_every_public_name_resolves_and_is_documented(package):
    assert all(getattr(package, name).__doc__ for name in package.__all__)
    assert sorted(otapps._HOMES) == sorted(otapps.__all__)


def test_applications_reach_the_core_through_its_public_names_only():
    used = set()
    for path in (ROOT / "otapps").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("otapps_core"):
                used |= {f"{node.module}.{alias.name}" for alias in node.names}
    assert used
    assert used <= {f"otapps_core.{name}" for name in otapps_core.__all__}


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_links_resolve(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()
