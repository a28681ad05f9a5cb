"""Build the manual as a site: ``python -m site_scripts [FOLDER]``. A broken link fails the build.

Sphinx wants every page under one folder. So the manual, the tutorials and the changelog are copied
to a temporary one, and the pages of the API reference are written beside them.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

from ._api import write_api_pages

_ROOT = Path(__file__).parents[1]
#: The sidebar: each caption, and its pages in order. A page that is not listed fails the build.
_NAVIGATION = {
    "Start": "install",
    "Guides": "guide/find guide/similarity guide/duplicates guide/compare guide/topics "
    "guide/colour guide/factorization guide/adaptation guide/solvers guide/vectors "
    "guide/integrations guide/dask",
    "Tutorials": "tutorials/*",
    "Reference": "reference/*",
    "API": "api/*",
    "About": "benchmarks changelog development",
}


def _copy_with_links(source: Path, target: Path, old_prefix: str, new_prefix: str) -> None:
    """Copy a page from outside the manual, and point its links at the manual's new place."""
    text = source.read_text("utf-8")
    target.parent.mkdir(exist_ok=True)
    target.write_text(text.replace(f"]({old_prefix}", f"]({new_prefix}"), "utf-8")


def _append_navigation(front_page: Path) -> None:
    """Add the hidden tables of contents from which the theme makes its sidebar."""
    with front_page.open("a", encoding="utf-8") as file:
        for caption, pages in _NAVIGATION.items():
            entries = "\n".join(pages.split())
            file.write(
                f"\n```{{toctree}}\n:hidden:\n:glob:\n:caption: {caption}\n\n{entries}\n```\n"
            )


def _gather_pages(folder: Path) -> None:
    """Put every page of the site into one folder."""
    shutil.copytree(_ROOT / "docs", folder)
    _copy_with_links(_ROOT / "CHANGELOG.md", folder / "changelog.md", "docs/", "")
    for notebook in _ROOT.glob("tutorials/*.ipynb"):
        _copy_with_links(notebook, folder / "tutorials" / notebook.name, "../docs/", "../")
    write_api_pages(folder / "api")
    _append_navigation(folder / "index.md")


def main(output: Path) -> int:
    """Build the site into a folder, and return Sphinx's exit status."""
    with tempfile.TemporaryDirectory() as scratch:
        pages = Path(scratch, "pages")
        _gather_pages(pages)
        options = ["--quiet", "--fail-on-warning", "--conf-dir", str(Path(__file__).parent)]
        options += ["--doctree-dir", str(Path(scratch, "doctrees"))]
        status = build_main([*options, str(pages), str(output)])
    if status == 0:
        print(f"Open {output / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else "build/site")))
