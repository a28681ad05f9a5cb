"""Sentence pairs with scores, labels or word alignments."""

import difflib
import functools
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import spearmanr
from sklearn.metrics import roc_auc_score

from .._common import table


class Pairs(NamedTuple):
    """Two lists of texts, and each pair's score, label or links as its file gives them."""

    a: list[str]
    b: list[str]
    truth: list[str]

    def every(self, step: int, first: int = 0) -> "Pairs":
        """Keep every `step`-th pair, starting at `first`."""
        return Pairs(*(column[first::step] for column in self))

    def score(self, distances: Any) -> float:
        """Return the AUC if the truth is a binary label, and else Spearman's correlation."""
        truth = np.array(self.truth, float)
        if set(self.truth) == {"0", "1"}:
            return float(roc_auc_score(truth, -distances))
        return float(-spearmanr(distances, truth).statistic)

    def tokens(self) -> list[list[str]]:
        """Return the tokens of the first pair's two texts, then the second pair's, and so on."""
        return [text.split(" ") for pair in zip(self.a, self.b, strict=True) for text in pair]

    def f1(self, alignments: Iterable[Iterable[tuple[int, int]]]) -> float:
        """Return the F1 of one word alignment for each pair, pooled over all the sure links."""
        n_correct = 0
        n_links = 0
        for cell, alignment in zip(self.truth, alignments, strict=True):
            sure = {tuple(map(int, link.split("-"))) for link in cell.split()}
            predicted = set(alignment)
            n_correct += len(sure & predicted)
            n_links += len(sure) + len(predicted)
        return 2 * n_correct / n_links


@functools.cache
def pairs(*names: str) -> Pairs:
    """Return the rows of some files whose columns are the two texts and the truth."""
    data = Pairs([], [], [])
    for name in names:
        for column, cells in zip(data, table(name).values(), strict=True):
            column.extend(cells)
    return data


def wmt() -> Pairs:
    """Return WMT17's translations from German and Chinese, with their references and scores."""
    return pairs("mt/wmt17-de-en.tsv", "mt/wmt17-zh-en.tsv")


def english_against_german() -> Pairs:
    """Return STS-B dev with each pair's second sentence in German."""
    return pairs("stsb/dev-en.tsv")._replace(b=pairs("stsb/dev-de.tsv").b)


def difflib_distances(data: Pairs) -> Any:
    """Return one minus difflib's similarity ratio between each pair's lower-case words.

    Punctuation is dropped, which raises the AUC on PAWS by 0.02.
    """
    distances = []
    for a, b in zip(data.a, data.b, strict=True):
        words_a = re.findall(r"\w+", a.lower())
        words_b = re.findall(r"\w+", b.lower())
        matcher = difflib.SequenceMatcher(a=words_a, b=words_b, autojunk=False)
        distances.append(1 - matcher.ratio())
    return np.array(distances)
