"""``python -m benchmarks.tuning.literals``: how the vectors of numbers and codes were chosen.

Two short texts that differ in a number must be well outside the duplicate radius of 0.1. Among the
settings that do that, sentence similarity and the classes of articles decide.
"""

from unittest import mock

import numpy as np
from scipy.stats import spearmanr

import otapps
from otapps.text.encoding import _literals

from .._common import table

_PAIRS = (("Invoice 10482 is overdue", "Invoice 10428 is overdue"), ("Dose 10 mg", "Dose 100 mg"))
_TRIED = {"_MAX_COSINE": (0.1, 0.5), "_NORM": (8.0, 11.0, 18.0), "_RARITY": (3.0, 12.0, 20.0)}


def _line(label: str, mover: otapps.WordMover) -> None:
    sts, sport = table("stsb/dev-en.tsv"), table("bbcsport.tsv.gz")
    distances = mover.paired(sts["sentence_a"], sts["sentence_b"])
    spearman = -spearmanr(distances, np.array(sts["score"], float)).statistic
    unique = dict(zip(sport["text"][::2], sport["label"][::2], strict=True))
    labels, nearest = (
        np.array(list(unique.values())),
        mover.pairwise(list(unique)).argsort()[:, 1:6],
    )
    purity = (labels[nearest] == labels[:, None]).mean()
    apart = " ".join(f"{mover.distance(*pair):.3f}" for pair in _PAIRS)
    print(f"{label:16} pairs {apart}  STS-B dev {spearman:.4f}  BBCSport 5-NN purity {purity:.4f}")


def main() -> None:
    _line("no symbols", otapps.WordMover(symbols=False))
    _line("defaults", otapps.WordMover())
    for name, values in _TRIED.items():
        for value in values:
            with mock.patch.object(_literals, name, value):
                _line(f"{name}={value}", otapps.WordMover())


if __name__ == "__main__":
    main()
