"""Labelled corpora for topic models, and the scores of a fit."""

import functools
import itertools
import re
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

import otapps

from .._common import table

#: Each one's file, and the size of its sample.
FILES = {
    "AG News": ("topics/agnews.tsv.gz", 4000),
    "StackOverflow": ("topics/stackoverflow.tsv.gz", 5000),
    "20 Newsgroups": ("topics/20newsgroups.tsv.gz", 3000),
    "BBC News": ("bbcnews.tsv.gz", 1200),
}
_READ = 1100  # characters: about what the model reads at once


class Labelled(NamedTuple):
    texts: list[str]
    labels: Any

    @property
    def k(self) -> int:
        return len(set(self.labels))

    def npmi(self, topics: Any) -> float:
        """Over the words of each topic's first ten terms, by the documents that they share."""
        docs, scores = [set(re.findall(r"\w+", text.lower())) for text in self.texts], []
        for terms in topics:
            words = list(dict.fromkeys(re.findall(r"\w+", " ".join(terms[:10]))))[:10]
            holders = [np.array([word in doc for doc in docs]) for word in words]
            for x, y in itertools.combinations(holders, 2):
                both = (x & y).mean()
                scores.append(np.log(both / x.mean() / y.mean()) / -np.log(both) if both else -1)
        return float(np.mean(scores))


@functools.cache
def sample(name: str, part: int = 0) -> Labelled:
    """Part 0 chose the defaults, and part 1 is as many other documents, or all the rest."""
    columns, size = table(FILES[name][0]), FILES[name][1]
    order = np.random.default_rng(0).permutation(len(columns["text"]))[part * size :][:size]
    return Labelled([columns["text"][k] for k in order], np.array(columns["label"])[order])


@functools.cache
def vectors(name: str, part: int = 0) -> Any:
    """MiniLM's, of each text's first passage, as sentence-transformers would give them."""
    readings = otapps.load_embeddings("minilm").read([t[:_READ] for t in sample(name, part).texts])
    return np.array([r.pooled[0] if len(r.pooled) else r.vector() for r in readings])


def spliced(part: int) -> tuple[list[str], Any]:
    """Texts of 200 words from two BBC articles of different classes, and their true shares."""
    (texts, labels), rng = sample("BBC News", part), np.random.default_rng(0)
    classes, docs, shares = np.unique(labels, return_inverse=True)[1], [], []
    for i, j in rng.integers(len(texts), size=(1500, 2)):
        if classes[i] != classes[j]:
            first = rng.integers(20, 181)
            a, b = texts[i].split()[:first], texts[j].split()[: 200 - first]
            docs.append(" ".join(a + b))
            shares.append(np.bincount(classes[[i, j]], [len(a), len(b)], 5) / len(a + b))
    return docs, np.array(shares)


def share_error(found: Any, truth: Any) -> float:
    """The mean total variation, under the best pairing of topics with classes."""
    found = found / found.sum(axis=1, keepdims=True).clip(1e-12)
    gaps = np.abs(found[:, :, None] - truth[:, None]).mean(axis=0)
    return float(gaps[linear_sum_assignment(gaps)].sum() / 2)
