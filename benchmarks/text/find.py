"""The quality of `find`, which is BM25 with query expansion, against plain BM25.

Each array of scores has three entries: `find`, BM25 with our stop words, and BM25 with bm25s's.
A result or a floor compares `find` with the better of the other two.
"""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

import otapps

from .._common import Row, table
from ._retrieval import NAMES, Collection, bm25_peers, collection, paraphrases, rank

_N_KNOWN_ITEMS = 1000
_QUOTATION_WORDS = 6


def _rankings(texts: list[str], queries: list[str], language: str = "en") -> list[Any]:
    """Return the rankings of `find` and of the two BM25 peers."""
    ours = rank(otapps.DocumentIndex(texts), queries)
    return [ours, *(peer.rank(queries) for peer in bm25_peers(texts, language))]


def _ndcg(data: Collection, language: str = "en") -> list[float]:
    """Return the nDCG@10 of `find` and of the two BM25 peers."""
    return [data.ndcg(rankings) for rankings in _rankings(data.texts, data.queries, language)]


def _peer_cell(scores: Any, number_format: str) -> str:
    """Format the two peers' scores."""
    return f"our stop words {scores[1]:{number_format}}, bm25s's {scores[2]:{number_format}}"


def _lead_row(work: str, scores: Any, floor: float | None = None) -> Row:
    """Return a row with the lead of `find` over the better peer."""
    lead = scores[0] - max(scores[1:])
    row = Row(work, f"{scores[0]:.3f}", _peer_cell(scores, ".3f"), f"{lead:+.3f}")
    if floor is None:
        return row
    return row.with_floor(f"{floor:+}", lead >= floor)


def quick() -> Iterator[Row]:
    """Score the four collections, on all queries and on the held-out half."""
    scores = []
    held_out_scores = []
    for name in NAMES:
        data = collection(name)
        methods = _rankings(data.texts, data.queries)
        scores.append([data.ndcg(rankings) for rankings in methods])
        held_out_scores.append([data.half(1).ndcg(rankings[1::2]) for rankings in methods])
        yield _lead_row(f"nDCG@10, {name}", scores[-1], floor=-0.01)
    work = "nDCG@10, mean of the four; half of the queries were used for tuning"
    yield _lead_row(work, np.mean(scores, axis=0), floor=0.025)
    yield _lead_row("The same on held-out queries", np.mean(held_out_scores, axis=0))


def _typing_error_row() -> Row:
    """Measure the nDCG that each method loses when a query's rarest word is mistyped."""
    collections = [collection(name) for name in NAMES]
    losses = [np.subtract(_ndcg(data), _ndcg(data.mistyped())) for data in collections]
    mean_losses = np.mean(losses, axis=0)
    ratio = mean_losses[0] / min(mean_losses[1:])
    row = Row(
        "nDCG lost to a scripted typing error in the rarest word",
        f"{mean_losses[0]:.4f}",
        _peer_cell(mean_losses, ".4f"),
        f"{ratio:.2f} of it",
    )
    return row.with_floor("at most 0.5", ratio <= 0.5)


def _unique_names(texts: list[str], rng: np.random.Generator) -> list[str]:
    """Draw capitalised words that occur in only one text."""
    document_frequency: Counter[str] = Counter()
    capitalized = set()
    for text in texts:
        document_frequency.update(set(re.findall(r"\w+", text.lower())))
        capitalized.update(re.findall(r"\b[A-Z][a-z]{2,}\b", text))
    unique = sorted(word for word in capitalized if document_frequency[word.lower()] == 1)
    return rng.choice(unique, _N_KNOWN_ITEMS).tolist()


def _quotations(texts: list[str], rng: np.random.Generator) -> list[str]:
    """Draw short runs of consecutive words."""
    quotations = []
    for position in rng.integers(len(texts), size=_N_KNOWN_ITEMS):
        words = texts[position].split()
        start = rng.integers(len(words) - _QUOTATION_WORDS + 1)
        quotations.append(" ".join(words[start : start + _QUOTATION_WORDS]))
    return quotations


def _known_item_row(kind: str, texts: list[str], queries: list[str], floor: float) -> Row:
    """Measure how often the first hit contains the query."""
    rates = []
    for rankings in _rankings(texts, queries):
        first_hits = [texts[ranking[0]] for ranking in rankings]
        rates.append(np.mean([q in hit for q, hit in zip(queries, first_hits, strict=True)]))
    work = f"BBC News: the first hit has the {kind}"
    row = Row(work, f"{rates[0]:.1%}", _peer_cell(rates, ".1%"))
    return row.with_floor(f"{floor:.0%}", rates[0] >= floor)


def run() -> Iterator[Row]:
    """Score whole documents, mistyped queries, titles, paraphrases, names and quotations."""
    yield from quick()
    yield _typing_error_row()
    for name in NAMES[:3]:  # QMSum's meetings have no titles
        yield _lead_row(f"nDCG@10, {name}, titles only", _ndcg(collection(name).titles()))
    for language in ("en", "de"):
        scores = _ndcg(paraphrases(language), language)
        yield _lead_row(f"nDCG@10, STS-B paraphrases, {language}", scores)

    articles = list(dict.fromkeys(table("bbcnews.tsv.gz")["text"]))
    rng = np.random.default_rng(0)
    yield _known_item_row("unique name", articles, _unique_names(articles, rng), 0.99)
    yield _known_item_row("quotation", articles, _quotations(articles, rng), 0.97)
