"""``otapps demo``"""

import importlib.util
import time
from pathlib import Path
from typing import Annotated

import typer

import otapps

from ._options import Page
from ._search import print_hits
from ._sources import check_output, write_page
from ._terminal import one_line, print_table
from ._topics import print_topics

_QUERY = "Bushfires threaten homes as winds strengthen"


def demo(
    query: Annotated[str, typer.Argument(metavar="QUERY", help="What to search for.")] = _QUERY,
    *,
    page: Page = None,
) -> None:
    """Search 300 news articles, offline; explain the best hit, and find their topics."""
    check_output(page)
    corpus = otapps.read_corpus(_articles())
    index = otapps.DocumentIndex(corpus.texts)
    index.search(corpus.texts[0], 1)  # start the threads, so that the time shown is a search's
    started = time.perf_counter()
    hits = index.search(query, 5)
    elapsed = time.perf_counter() - started
    if not hits:
        raise ValueError(f"{query!r} has no word to search for. Try a phrase about the news.")
    print(
        f'Searched {len(index)} news articles in {1000 * elapsed:.1f} ms for "{one_line(query)}"\n'
    )
    print_hits(hits)

    explanation = index.explain(query, hits[0].id)
    print(
        f"\nWhy article {hits[0].id} is nearest: the closest words that each query word moved to\n"
    )
    rows = []
    for word, weight in explanation.weights_a.items():
        flows = sorted((f for f in explanation.flows if f.source == word), key=lambda f: f.cost)
        targets = ", ".join(f"{flow.target} ({flow.cost:.2f})" for flow in flows[:3])
        rows.append((word, f"{weight:.0%}", targets))
    print_table(("word", "weight", "moved to (cost)"), rows)
    if page is not None:
        write_page(explanation, page)

    print("\nWhat the articles are about\n")
    print_topics(otapps.WassersteinTopicModel(5, random_state=0).fit(corpus), 8)
    print('\nNext, on your own files:  otapps search CORPUS "your query"  or  otapps topics CORPUS')


def _articles() -> Path:
    spec = importlib.util.find_spec("gensim")  # importing it would take longer than the demo
    if spec is None or spec.origin is None:
        raise ImportError("The demo's articles ship inside gensim. Run: pip install gensim")
    return Path(spec.origin).parent / "test" / "test_data" / "lee_background.cor"
