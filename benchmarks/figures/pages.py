"""The pages that the guides' commands write, as a browser draws them. It needs Chromium."""

import contextlib
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from PIL import Image

SAMPLES_SCRIPT = Path(__file__).parents[2] / "docs" / "samples.py"
SENTENCES = ["Obama speaks to the media", "The president greets the press"]
#: Each picture, the command that writes its page, and the browser window's width and height.
PAGES = {
    "compare.png": (["compare", "old.txt", "new.txt", "--report"], (960, 830)),
    "hits.png": (["find", "news.txt", "bushfire evacuation", "-k", "3", "--report"], (960, 636)),
    "topics.png": (["topics", "news.txt", "-k", "6", "--report"], (1100, 780)),
    "flows.png": (["distance", *SENTENCES, "--explain"], (960, 545)),
}


def run(*command: str | Path) -> None:
    """Run a command quietly, and raise if it fails."""
    subprocess.run(command, check=True, capture_output=True)


def draw() -> Iterator[tuple[str, Image.Image]]:
    """Yield a screenshot of each page."""
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        run(sys.executable, SAMPLES_SCRIPT, ".")
        for name, (arguments, (width, height)) in PAGES.items():
            run(sys.executable, "-m", "otapps", *arguments, "page.html")
            flags = ["--headless", "--no-sandbox", "--hide-scrollbars"]
            flags += [f"--window-size={width},{height}", f"--screenshot={name}"]
            run("chromium", *flags, "page.html")
            yield name, Image.open(name)
