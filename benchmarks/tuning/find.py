"""``python -m benchmarks.tuning.find [ablation]``: how `find`'s settings were chosen.

Each line changes one setting, and gives nDCG@10 less BM25's on every second query. A value was
kept unless another gained 0.003 on the four collections and lost nothing on titles. The ablation
takes one part of the score away at a time, on all queries.
"""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

import otapps
from otapps.text.analysis._token_ids import EMPTY
from otapps.text.analysis._tokenizer import SEARCH_TOKENIZER
from otapps.text.retrieval._bm25 import Bm25Index
from otapps.text.retrieval._lexicon import Lexicon
from otapps.text.retrieval._query import parse_queries
from otapps.text.retrieval._settings import Bm25Settings
from otapps.text.retrieval._vocabulary import RetrievalRules, build_inverted_index

from ..text._retrieval import NAMES, Bm25, Collection, collection

_TRIED: dict[str, tuple[float, ...]] = {
    "n_expansions": (4, 16, 32),
    "min_cosine": (0.2, 0.4),
    "k1": (1.0, 2.0, 2.5),
    "b": (0.6, 0.9),
    "lead": (10, 30),
    "lead_weight": (1.5, 4.0),
    "pair_weight": (0.25, 0.8),
    "passage_weight": (0.25, 0.8),
    "passage_step": (12, 48),
    "passage_k1": (0.4, 1.2),
    "norm_power": (0.2, 0.6),
    "repeat_power": (0.6, 1.0),
    "corrected_weight": (0.5, 1.0),
}
_NO_VECTORS = {"min_cosine": 1.0, "norm_power": 0.0}
_ABLATION: dict[str, dict[str, Any]] = {
    "no near words": {"min_cosine": 1.0},
    "no weights from vector lengths": {"norm_power": 0.0},
    "no word vectors": _NO_VECTORS,
    "no best passage": {"passage_weight": 0.0},
    "no pairs": {"pair_weight": 0.0},
    "no lead": {"lead_weight": 1.0},
    "none of those": _NO_VECTORS | {"passage_weight": 0.0, "pair_weight": 0.0, "lead_weight": 1.0},
}


def _scores(data: Collection, variants: list[Bm25Settings]) -> Iterator[float]:
    rules = RetrievalRules(otapps.load_embeddings(), None, frozenset())
    finder = Bm25Index.build(EMPTY.extended(data.texts, SEARCH_TOKENIZER), rules)
    peer = Bm25(data.texts)
    baseline, known = data.ndcg(peer.rank(data.queries)), finder.lexicon
    for scoring in variants:
        index = build_inverted_index(known.vocabulary, finder.token_ids(), scoring)
        lexicon = Lexicon(
            rules._replace(scoring=scoring), known.vocabulary, known.statistics, known.vectors
        )
        found = (query.best(index, 10) for query in parse_queries(data.queries, lexicon))
        yield data.ndcg([[k for k, _ in hits] for hits in found]) - baseline


def main() -> None:
    sets = [collection(name) for name in NAMES]
    sets += [data.titles() for data in sets[:3]] + [sets[2].mistyped()]
    variants: dict[str, dict[str, Any]] = {"defaults": {}}
    if sys.argv[1:] == ["ablation"]:
        variants |= _ABLATION
    else:
        sets = [data.half(0) for data in sets]
        variants |= {f"{name}={x}": {name: x} for name, tried in _TRIED.items() for x in tried}
    settings = [Bm25Settings(**changes) for changes in variants.values()]
    gains = np.array([list(_scores(data, settings)) for data in sets]).T
    print("| |", " | ".join([*NAMES, "mean", "titles", "mistyped SciFact"]), "|")
    for label, row in zip(variants, gains, strict=True):
        cells = (*row[:4], row[:4].mean(), row[4:7].mean(), row[7])
        print(f"| {label:30} |", " | ".join(f"{x:+.3f}" for x in cells), "|")


if __name__ == "__main__":
    main()
