"""Each application at its usual size and at ten times that, in a process of its own.

Search is in scale.py.
"""

import functools
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from PIL import Image

import otapps

from ._common import Row, data_path, duration, in_fresh_processes, peak_memory, table, timed
from .text.scale import corpus

_Work = Callable[[], object]


def _distance(kind: str, times: int, folder: Path) -> _Work:
    texts, mover = table("bbcnews.tsv.gz")["text"], getattr(otapps, kind)()
    mover.distance("load", "vectors")
    pair = (" ".join(" ".join(texts[k : k + 50]).split()[: 400 * times]) for k in (0, 2000))
    return functools.partial(mover.distance, *pair)


def _topics(times: int, folder: Path) -> _Work:
    model = otapps.WassersteinTopicModel(10, random_state=0)
    return functools.partial(model.fit, corpus(2225 * times))


def _colour(times: int, folder: Path) -> _Work:
    source, reference = folder / f"{times}.jpg", next(data_path("photos").glob("autumn.*"))
    model = otapps.ColorTransfer()
    return lambda: model.fit(source, reference).transform_file(source, folder / "out.jpg")


def _factorization(times: int, folder: Path) -> _Work:
    digits = np.load(data_path("digits/mnist.npz"))["images"]
    chosen = np.random.default_rng(0).permutation(digits)[: 200 * times]
    return functools.partial(otapps.WassersteinNMF(40, random_state=0).fit_transform, chosen)


def _adaptation(times: int, folder: Path) -> _Work:
    usps, n = np.load(data_path("digits/usps.npz")), 450 * times
    rows, adapter = usps["images"].reshape(-1, 256) / 1.0, otapps.TransportAdapter()
    return functools.partial(
        adapter.fit_transform, rows[:n], usps["labels"][:n], X_target=rows[-n:]
    )


CASES = {
    "Distance between texts of 400 words": functools.partial(_distance, "WordMover"),
    "Syntax-aware distance between them": functools.partial(_distance, "StructuredWordMover"),
    "10 topics of 2,225 articles": _topics,
    "Recolouring a JPEG of 12 megapixels, file to file": _colour,
    "40 components of 200 digits, and their memberships": _factorization,
    "Adapting 450 digits to as many": _adaptation,
}


def _measure(case: tuple[str, int, Path]) -> str:
    seconds, _ = timed(CASES[case[0]](*case[1:]))
    return f"{duration(seconds)}, {peak_memory() / 1e9:.2f} GB"


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        photo = Image.open(next(data_path("photos").glob("woods.*"))).convert("RGB")
        for times, size in ((1, (4000, 3000)), (10, (12_650, 9486))):
            photo.resize(size).save(Path(folder, f"{times}.jpg"), quality=90)
        for name in CASES:
            usual, large = in_fresh_processes(_measure, [(name, k, Path(folder)) for k in (1, 10)])
            yield Row(name, usual, "", f"ten times: {large}")
