"""Draw the manual's pictures again: ``python -m benchmarks.figures [NAME ...]``."""

import importlib
import sys
from pathlib import Path

from PIL import Image

NAMES = ("structured", "color", "pages", "guides", "gibbs", "nmf", "stochastic")
FOLDER = Path(__file__).parents[2] / "docs" / "images"

for name in sys.argv[1:] or NAMES:
    module_name = name.replace("colour", "color")  # either spelling is accepted
    for filename, figure in importlib.import_module(f"benchmarks.figures.{module_name}").draw():
        path = FOLDER / filename
        if isinstance(figure, Image.Image):
            figure.save(path)
        else:
            figure.savefig(path, dpi=90)
        if path.suffix == ".png":  # a palette makes a plot a third of the size
            Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)
        print(path.name)
