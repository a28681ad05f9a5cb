"""Sentence pairs with scores, labels or word alignments."""

import functools
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import spearmanr
from sklearn.metrics import roc_auc_score

from .._common import table


class Pairs(NamedTuple):
    a: list[str]
    b: list[str]
    truth: list[str]

    def every(self, step: int, first: int = 0) -> "Pairs":
        return Pairs(*(column[first::step] for column in self))

    def score(self, distances: Any) -> float:
        """The AUC for labels, and else Spearman's correlation."""
        truth = np.array(self.truth, float)
        if set(self.truth) == {"0", "1"}:
            return float(roc_auc_score(truth, -distances))
        return float(-spearmanr(distances, truth).statistic)

    def tokens(self) -> list[list[str]]:
        """Of the first pair's two texts, then the second's, and so on."""
        return [text.split(" ") for pair in zip(self.a, self.b, strict=True) for text in pair]

    def f1(self, alignments: Any) -> float:
        """Over all the sure links."""
        sure = [{tuple(map(int, link.split("-"))) for link in row.split()} for row in self.truth]
        found = [set(links) for links in alignments]
        right = sum(len(x & y) for x, y in zip(sure, found, strict=True))
        return 2 * right / sum(map(len, sure + found))


@functools.cache
def pairs(*names: str) -> Pairs:
    """The rows of these files, whose columns are the two texts and the truth."""
    columns = zip(*(table(name).values() for name in names), strict=True)
    return Pairs(*([cell for part in parts for cell in part] for parts in columns))


def wmt() -> Pairs:
    return pairs("mt/wmt17-de-en.tsv", "mt/wmt17-zh-en.tsv")


def english_against_german() -> Pairs:
    return pairs("stsb/dev-en.tsv")._replace(b=pairs("stsb/dev-de.tsv").b)
